"""A site is what its records say. Nothing depends on a file's comments, a label or a table's shape."""

import gzip
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import seinhuis
from seinhuis.dashboard.drawing import drawing_of
from seinhuis.equipment import Crossing, Site
from seinhuis.interlocking import rules
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.events import Configured
from seinhuis.interlocking.state import SiteState
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.store.opening import open_store
from support.small_sites import planned_site

PACKAGE = Path(seinhuis.__file__).parent
ROOT = Path(__file__).parents[2]
ONE_SIGNAL = '[gateways.field]\ntrack-circuits = ["west"]\n[signals.signal-1]\nproceed = "west is clear"\n'
CROSSING = '[plan]\ntracks = ["west | 1> road crossing:lane | <2 east"]\n'


def start(site, state=None):
    return SiteController(site, state or SiteState(), 0, recall=lambda _: None, worker="test")


@pytest.fixture
def changed_package(tmp_path):
    """A copy of the package with one file changed. It returns the folder to run it from."""

    def change(file, old, new):
        shutil.copytree(
            PACKAGE, tmp_path / "seinhuis", ignore=shutil.ignore_patterns("static", "__pycache__")
        )
        text = (PACKAGE / file).read_text()
        assert old in text
        (tmp_path / "seinhuis" / file).write_text(text.replace(old, new))
        return tmp_path

    return change


def python(folder, *arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("more", "alarm"),
    [
        ("", "normal"),
        ("# signal-1.shown is not wired yet\n", "normal"),
        ('# gateway = "signals"\n', "normal"),
        ('gateway = "signals"\n', "active"),
        ('[lamps.off]\nsafe = "off"\nwhen.on = "signal-1.shown is known"\n', "active"),
    ],
)
def test_only_what_a_file_says_makes_the_gateway_of_its_signals_needed(more, alarm):
    controller = start(parse_site(ONE_SIGNAL + more, "small", "small.toml"))
    controller.advance(10_000)
    assert controller.site_state.values["alarm.gateway-lost.signals"] == alarm


@pytest.mark.slow
def test_the_proof_asks_for_the_warning_time_whatever_its_timer_is_called(changed_package):
    folder = changed_package("sitefile/parts/crossing.py", '{name} warning time"', '{name} lead time"')
    code = f"""
from seinhuis.program.temporal import Lasted
from seinhuis.sitefile.site import parse_site
from seinhuis.verify.promises.claims import promises
site = parse_site({CROSSING!r}, "lane", "lane")
print(site.equipment.crossings["lane"].warning_time.timer, [each.never for each in promises(site)])
"""
    printed = python(folder, "-c", code).stdout
    assert printed.startswith("lane lead time 25 s") and "duration_ms=25000" in printed
    assert "('lane lead time 25 s',)" in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "after"),
    [
        ("sitefile/tables.py", '    title: str = ""\n'),
        ("equipment/records.py", "    sight_aspects: tuple[str, ...] = ()\n"),
    ],
)
def test_a_new_field_that_nobody_uses_changes_no_digest(changed_package, file, after):
    folder = changed_package(file, after, f"{after}    unused: int = 7\n")
    code = "from seinhuis.sites import *; print(*[site.digest for site in load_sites(None)])"
    assert python(folder, "-c", code).stdout.split() == [load_site(name).digest for name in BUILT_IN]


def test_the_digest_follows_the_meaning_and_not_the_spelling():
    def digest(text):
        return parse_site(text, "lane", "lane.toml").digest

    respelled = f"# A lane\nwatch-movements = true\n{CROSSING.replace(' | ', '  |  ')}[crossings.lane]\n"
    assert digest(respelled + "warning-time = 25\n") == digest(CROSSING)
    assert digest(respelled + "warning-time = 26\n") != digest(CROSSING)


def test_history_keeps_its_diagram_when_plans_are_read_more_strictly(monkeypatch):
    site = parse_site(CROSSING, "strict", "strict.toml")
    state = start(site).site_state
    rules._site.cache_clear()
    for module in ("seinhuis.sitefile.plan.join", "tomllib.loads"):
        monkeypatch.setattr(module, None)
    stored = rules.site_in_force("strict", state)
    assert stored is not site and drawing_of(stored) == drawing_of(site)
    assert "lane" in {figure.subject for figure in stored.figures}


@pytest.mark.slow
def test_mypy_names_every_place_that_a_new_kind_must_visit(changed_package):
    new_kind = "from seinhuis.equipment.records import Record\nclass Turntable(Record, frozen=True): ...\n"
    folder = changed_package("equipment/inventory.py", "\nItem = (\n", f"\n{new_kind}Item = (Turntable |\n")
    files = [
        path
        for path in folder.rglob("*.py")
        if "equipment" in path.parts or "assert_never" in path.read_text()
    ]
    names = [path.relative_to(folder) for path in files]
    printed = python(folder, "-m", "mypy", "--follow-imports=skip", "--ignore-missing-imports", *names).stdout
    named = set(
        re.findall(
            r'seinhuis/(\S+)\.py:\d+: error: .*"assert_never" has incompatible type "Turntable"', printed
        )
    )
    assert {name.split("/")[0] for name in named} >= {"dashboard", "interlocking", "railway", "verify"}
    section = (ROOT / "docs/architecture.md").read_text().partition("## Adding a kind of part")[2]
    assert [name for name in named if f"`{name}.py`" not in section] == []


def test_asking_for_what_is_not_there_is_an_error():
    site = planned_site(["west | 1> road crossing:lane | <2 east"], "signals = { reports = false }")
    assert isinstance(site, Site) and isinstance(site.equipment.crossings["lane"], Crossing)
    with pytest.raises(LookupError, match="lane has no barriers"):
        _ = site.equipment.crossings["lane"].barriers
    with pytest.raises(LookupError, match="signal-1 has no report"):
        _ = site.equipment.signals["signal-1"].feedback
    with pytest.raises(LookupError):
        site.equipment.points["points-1"]


EXAMPLES = sorted(map(str, (ROOT / "examples").glob("*/*.toml")))


@pytest.mark.parametrize(
    "name", [*BUILT_IN, *(path for path in EXAMPLES if "map" not in path)], ids=lambda name: Path(name).stem
)
def test_every_input_and_output_belongs_to_a_record(name):
    site = load_site(name)
    inputs = {name for item in site.equipment for name in item.inputs}
    outputs = {name for item in site.equipment for name in item.outputs}
    assert inputs - outputs == {*site.program.inputs, *site.heads} and outputs == set(site.program.shown)


def test_rules_of_format_2_with_the_same_file_and_logic_are_no_change(tmp_path):
    (path := tmp_path / "store").write_bytes(
        gzip.decompress((ROOT / "tests/store/kept/format-2.db.gz").read_bytes())
    )
    with open_store(str(path)) as store:
        state = store.site_state("rensel")
    stored = rules.site_in_force("rensel", state)
    as_format_3 = Site(**{name: getattr(stored, name) for name in Site.__dataclass_fields__})
    assert as_format_3.digest != state.rules.digest
    assert not [
        event for event in start(as_format_3, state).take().events if isinstance(event.cause, Configured)
    ]
