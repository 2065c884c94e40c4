"""Each part's promises can fail: its logic loses one condition, at a site with no promises of its own."""

from dataclasses import replace

import pytest
from msgspec import structs

from seinhuis.program.schedule import schedule
from seinhuis.program.terms import FALSE, TRUE, And, Cited, Is, Known, Not, Or, Prev, Pulse, Ref, Reported
from seinhuis.sitefile.site import parse_site
from seinhuis.verify.prover import prove

STATION = """
title = "A bridge and a siding"
gateways.track.track-circuits = ["rear", "neck", "span", "main", "siding"]
gateways.panel.inputs = {button = "normal|pressed|pulled|down", back = "normal|set", throw = "plus|minus"}
emergency = {gateway = "post", source = "1"}
points.points-1 = {switch = "throw", sections = ["neck"], source = "1"}
route-rules.all = {to-set = "box is secured", to-clear = "box is secured and no emergency", source = "1"}

[lock-boxes.box]
gateway = "post"
section = "span"
control-keys = ["control-key"]
permitted = "span is clear and span is not held"
protected-by = ["west", "east"]
source = "1"

[signals]
east = {switch = "back", cancel-s = 60, source = "1"}

[signals.west]
button = "button"
cancel-s = 60
warning = {rear = "rear", wait-s = 9, over = ["span"]}
source = "1"

[routes]
over = {from = "west", holds = ["neck", "span"], to = "main", points = "1+", source = "1"}
aside = {from = "west", holds = ["neck"], to = "siding", points = "1-", on-sight = true, source = "1"}
home = {from = "east", position = "set", holds = ["span", "neck"], to = "rear", points = "1+", source = "1"}
"""

FAULTS = [
    ("box is secured", Is("bridge", "closed"), TRUE, "does not lead over bridge"),
    ("box is secured", Is("control-key", "out"), TRUE, "does not lead over bridge"),
    ("box is taken", Prev("box is taken"), FALSE, "does not lead over bridge"),
    ("lock is released", Is("east.shown", "stop"), TRUE, "protecting signals are shown at stop"),
    ("box is permitted", Is("span", "clear"), TRUE, "release is permitted"),
    ("emergency/pressed", Prev("emergency/pressed"), FALSE, "from an emergency until its reset"),
    ("emergency/doubt", Pulse("lost post"), FALSE, "from an emergency until its reset"),
    ("span/was held", Prev("over holds span"), FALSE, "never held by two routes"),
    ("over/settable", Is("span", "clear"), TRUE, "set only over clear sections"),
    ("over/way is passable", Is("span", "clear"), TRUE, "a route that is set and clear"),
    ("over/could clear", Is("points-1.shown", "plus"), TRUE, "points commanded and shown"),
    ("over/could clear", Is("main", "clear"), TRUE, "only into a clear track"),
    ("over/could clear", Known("button"), TRUE, "its switch is known"),
    ("over/spent", Prev("over/spent"), FALSE, "until its route is asked for anew"),
    ("over/clears", Is("rear", "clear"), TRUE, "staff have had their warning"),
    ("over/ends", Ref("over cancel time 60 s"), TRUE, "until its cancel time is over"),
    ("over/frees neck", Is("neck", "clear"), TRUE, "only behind its train"),
    ("over/in span", Reported("span", "occupied"), TRUE, "only behind its train"),
    ("points-1 is free", Ref("points-1 is held"), FALSE, "not thrown while held or occupied"),
    ("points-1 is free", Is("neck", "clear"), TRUE, "not thrown while held or occupied"),
]


def swapped(term, old, new):
    if isinstance(term, And | Or):
        return structs.replace(term, terms=tuple(swapped(it, old, new) for it in term.terms))
    if isinstance(term, Not | Cited):
        return structs.replace(term, term=swapped(term.term, old, new))
    return new if term == old else term


def test_the_station_is_sound():
    assert {it.verdict for it in prove(parse_site(STATION, "station", "station.toml"), 300)} == {"proved"}


@pytest.mark.parametrize(
    ("name", "old", "new", "promise"), FAULTS, ids=[f"{it[0]}: {it[1]}" for it in FAULTS]
)
def test_a_fault_in_a_part_breaks_its_promise(name, old, new, promise):
    site = parse_site(STATION, "station", "station.toml")
    sound = site.program.definitions[name]
    site.program.definitions[name] = faulty = replace(sound, term=swapped(sound.term, old, new))
    assert faulty != sound

    findings = prove(replace(site, one_pass=schedule(site.program)), 300, until_broken=True)

    assert [it for it in findings if it.verdict == "broken" and promise in it.text and it.sheet]
