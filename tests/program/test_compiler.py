import random
import re
from itertools import compress
from pathlib import Path

import pytest

import seinhuis
from seinhuis.common.errors import BadInput
from seinhuis.program.compiler import MAX_PASSES, NONE, watched
from seinhuis.program.evaluate import Evaluation
from seinhuis.program.model import changed
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from support.small_sites import HEAD, Story, lamp


def interpreted(site, now, last, memory, pulse):
    for _ in range(MAX_PASSES):
        moment = Evaluation(site.program, site.one_pass, now, last, memory, pulse)
        before, memory = memory, {name for name in site.one_pass.memory if moment.values[name]}
        if memory == before and pulse is None:
            return memory, moment
        pulse = None
    raise AssertionError("it does not settle")


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_compiled_program_and_the_interpreter_agree(name):
    site, chance = load_site(name), random.Random(name)
    inputs, pulses, shown = site.program.inputs, site.one_pass.pulses, site.program.shown
    last = {id_: it.values[0] for id_, it in inputs.items()}
    now, memory = dict(last), (False,) * len(site.one_pass.memory)

    def indexes(values):
        return [it.values.index(values[id_]) if id_ in values else NONE for id_, it in inputs.items()]

    for _ in range(250):
        moved = [id_ for id_, it in inputs.items() if now.get(id_) != it.values[0]]
        id_ = chance.choice(moved if len(moved) > 3 else list(inputs))
        now[id_] = last[id_] = chance.choice(inputs[id_].values)
        if chance.random() < 0.05:
            del now[id_]
        pulse = changed(id_) if changed(id_) in pulses else chance.choice([None, *pulses])
        true = set(compress(site.one_pass.memory, memory))
        expected, moment = interpreted(site, now, last, true, pulse)
        memory, values, *_ = site.settle(
            indexes(now), indexes(last), memory, pulses.index(pulse) if pulse else NONE
        )
        assert set(compress(site.one_pass.memory, memory)) == expected
        assert list(values) == [
            shown[it].values.index(moment.value_of(it)) if it in shown else moment.values[it]
            for it in watched(site.program)
        ]


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_word_of_a_site_file_reaches_the_compiled_code(name):
    code = load_site(name).settle.__code__
    assert set(code.co_names) <= {"range", "append"}
    assert not any(isinstance(constant, str) for constant in code.co_consts)
    own = r"[nps]\d+|now|last|memory|pulse|began|refusal|settled|_"
    assert all(re.fullmatch(own, variable) for variable in code.co_varnames)


def test_python_in_a_site_file_is_refused_or_stays_text():
    with pytest.raises(BadInput, match="cannot read"):
        parse_site(HEAD + lamp("west is clear or print(1)"), "test", "test.toml")
    site = parse_site(HEAD + lamp("west is clear [print(1/0)]", '"sys.exit"'), "test", "test.toml")
    assert Story(site).why("sys.exit") == ["sys.exit is on: west is clear, rule print(1/0)"]


def test_the_engine_and_its_parts_know_no_site():
    """Ids that the parts themselves define, and ordinary words, are no site's own."""
    sites = [load_site(name) for name in BUILT_IN]
    own = {name for site in sites for name in (*site.ids, *site.heads) if re.search(r"\d{3}|\.\d", name)}
    own |= {*BUILT_IN, "winschoten", "nieuweschans", "leeuwarden", "grouw", "groningen", "wubo", "wibr"}
    root = Path(seinhuis.__file__).parent
    for path in [*root.glob("logic/**/*.py"), *root.glob("interlocking/*.py"), root / "projections/why.py"]:
        words = set(re.findall(r"[a-z0-9]+(?:[.-][a-z0-9]+)*", path.read_text(encoding="utf-8").lower()))
        assert not words & own, path
