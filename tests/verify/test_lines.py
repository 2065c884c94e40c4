"""The proof of the protocol, and that it would notice a protocol or a part that is wrong."""

import json
from dataclasses import replace

import pytest

from seinhuis.equipment import line_protocol
from seinhuis.equipment.line_protocol import MOVES, Local
from seinhuis.program.schedule import schedule
from seinhuis.program.terms import TRUE
from seinhuis.verify import line_model, line_proof
from seinhuis.verify.prover import prove
from support.lines import CASES, end

NORTH, SOUTH = CASES / "north.toml", CASES / "south.toml"


def test_a_pair_is_proved_and_a_site_alone_says_what_it_assumes(cli, tmp_path):
    result = cli("verify", NORTH, SOUTH, "--json", "--sheets", tmp_path)
    *sites, pair = map(json.loads, result.stdout.splitlines())
    assert result.returncode == 0 and (pair["site"], pair["verdict"]) == ("north+south", "proved")
    assert "two trains" in json.dumps(pair["findings"]) and "keeps to the protocol" not in json.dumps(sites)
    assert "south keeps to the protocol of to-south" in cli("verify", NORTH, "--sheets", tmp_path).stdout


def test_ends_that_do_not_match_fail_both_check_and_verify(cli, tmp_path):
    (south := tmp_path / "south.toml").write_text(
        SOUTH.read_text().replace('site = "north"', 'site = "nort"')
    )
    checked, verified = cli("check", NORTH, south), cli("verify", NORTH, south, "--sheets", tmp_path)
    assert checked.returncode and "south has no line to north, only to nort" in checked.stderr
    assert verified.returncode == 1 and "only to nort" in verified.stdout


def changed(chosen, **fields):
    assert any(map(chosen, MOVES))
    return tuple(move._replace(**fields) if chosen(move) else move for move in MOVES)


WRONG = {
    "both yield": (
        changed(lambda move: move.origins == ("asking",) and move.only, only=None),
        "can still get",
    ),
    "a train is forgotten": (
        changed(lambda move: move.needs == Local.NO_TRAIN_OUT, needs=None),
        "two trains",
    ),
    "a reset outlasts a restore": (
        changed(lambda move: move.needs == Local.HISTORY_LOST, origins=line_protocol.WORKING),
        "two trains",
    ),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_protocol_is_not_proved(name, monkeypatch):
    moves, claim = WRONG[name]
    monkeypatch.setattr(line_protocol, "MOVES", moves)
    monkeypatch.setattr(line_model, "_next_words", line_model._next_words.__wrapped__)
    monkeypatch.setattr(line_model, "MAX_UNHEARD", 1)
    proof = line_proof.prove_protocol.__wrapped__()
    assert any(claim in found.text for found in proof.claims if found.trace is not None)


@pytest.mark.parametrize(
    ("definition", "promise"),
    [
        ("to-south/may send", "A signal leads onto to-south only"),
        ("to-south/sees accepts", "given only with clear track"),
        ("to-south/sees train arrives", "is cleared only when"),
    ],
)
def test_an_end_that_reads_its_track_wrongly_is_not_proved(definition, promise):
    site = end("north")
    wrong = replace(site.program.definitions[definition], term=TRUE)
    program = replace(site.program, definitions=site.program.definitions | {definition: wrong})
    findings = prove(replace(site, program=program, one_pass=schedule(program)), 120)
    assert any(promise in finding.text for finding in findings if finding.verdict == "broken")
