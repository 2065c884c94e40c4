import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seinhuis.dashboard.drawing import drawing_of
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site


def bare(name):
    return re.split(r"^\[layout", load_site(name).text, flags=re.MULTILINE)[0]


def laid_out(layout, site="hoendiep"):
    return parse_site(bare(site) + layout, site, "my.toml")


def drawn(layout, site="hoendiep"):
    return drawing_of(laid_out(layout, site))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("with_layout", [True, False])
def test_every_id_is_on_the_diagram_or_the_panel(name, with_layout):
    drawing = drawing_of(load_site(name)) if with_layout else drawn("", name)
    seen = {it.subject for it in drawing.figures} | {it for panel in drawing.panels for it in panel.ids}
    seen |= {drawing.items[it].shown for it in seen & drawing.items.keys()}
    assert seen >= {it for it in load_site(name).ids if not it.startswith("alarm.")}
    assert drawing.figures


@pytest.mark.parametrize("name", ["hoendiep", "weesp"])
def test_each_route_is_drawn_as_one_unbroken_line_from_its_signal(name):
    site = load_site(name)
    figures = drawing_of(site).figures
    for row in site.equipment.routes.values():
        pieces = [
            {it.places[0], it.places[-1]}
            for it in figures
            if it.kind == "track" and it.subject in row.holds and it.lies.items() <= row.running.items()
        ]
        (signal,) = [it for it in figures if it.subject == row.signal]
        place = signal.places[0]
        while pieces:
            (piece,) = [it for it in pieces if place in it]
            pieces.remove(piece)
            (onward,) = piece - {place}
            assert (onward[0] > place[0]) == ("right" in signal.words), row.name
            place = onward


def test_an_entry_reads_the_same_however_it_is_typed():
    clean = drawn('[layout.tracks]\neast = "0,0 2.5,-1 east- below"').figures
    assert clean[0].places == [(0, 0), (2.5, -1)]
    assert clean[0].lies == {"points-east": "minus"}
    assert (
        drawn('[layout.tracks]\neast = ["  0, 0\t2.50 ,\u22121  Points-East\u2013 BELOW"]').figures == clean
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "entry", "cause"),
    [
        ("tracks", 'wset = "0,0 1,0"', "unknown section or block 'wset'; did you mean 'west'?"),
        ("tracks", 'west = "0,0"', "needs 2 to 32 places"),
        ("tracks", 'west = "0,0 0,0"', "has the same place twice in a row"),
        ("tracks", 'west = "0,0 4,5,0"', "'4,5,0' is not a place"),
        ("tracks", 'west = "0 0 4 0"', "'0' is not a place"),
        ("tracks", 'west = "0,0 nan,0"', "'nan,0' is not a place"),
        ("tracks", 'west = "0,0 5000,0"', "is off the grid"),
        ("tracks", 'east = "0,0 1,0 9+"', "unknown points 'points-9'"),
        ("tracks", 'east = "0,0 1,0 east+ east-"', "points-east is named twice"),
        ("tracks", 'east = "0,0 1,0 abvoe"', "unknown word 'abvoe'; did you mean 'above'?"),
        ("tracks", "east = 4", "expected text"),
        ("signals", 'signal-404 = "0,0"', "left or right"),
        ("signals", 'signal-404 = "0,0 left right"', "may say left or right only once"),
        ("signals", 'west = "0,0 left"', "unknown signal 'west'"),
        ("bridges", 'bridge = "0,0 3,1"', "must be level"),
        ("bridges", 'key = "0,0 3,0"', "unknown closed|open input 'key'"),
        ("names", 'nob = "KNOP"', "did you mean 'knob'?"),
        ("names", f'knob = "{"x" * 81}"', "at most 80 characters"),
        ("panels", 'Post = ["knob", "kye"]', "unknown id 'kye'"),
        ("panels", 'Post = ["knob", "knob"]', "names an id twice"),
        ("marks", "km = [" + '"0,0",' * 2001 + "]", "at most 2000 entries"),
    ],
    ids=lambda it: it[:30],
)
def test_a_mistake_is_a_warning_with_its_line_and_key(table, entry, cause):
    line = bare("hoendiep").count("\n") + 2
    site = laid_out(f"[layout.{table}]\n{entry}")
    (warning,) = site.warnings
    assert warning.startswith(f"my.toml:{line}: layout.{table}.{entry.split()[0]}: ")
    assert cause in warning
    assert any(it.subject == "west" for it in drawing_of(site).figures)


@pytest.mark.slow
@given(st.text("0123456789,.-+ eastbow\u00b2\u0663", max_size=20))
def test_any_entry_is_drawn_or_warned_of_in_words(text):
    site = laid_out(f'[layout.tracks]\nbridge-section = "0,0 {text}"', "rensel")
    assert all(": layout.tracks.bridge-section: " in it and "convert" not in it for it in site.warnings)
    assert site.warnings or len(site.figures) == 1


def test_what_the_layout_draws_replaces_the_figure_from_the_plan():
    figures = drawn('[layout.signals]\nsignal-404 = "1,2 right above"').figures
    assert [it.places for it in figures if it.subject == "signal-404"] == [[(1, 2)]]
    assert any(it.subject == "signal-406" for it in figures)
