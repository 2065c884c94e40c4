import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.drawing import drawing_of
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site

MANUAL = Path(__file__).parents[2] / "docs" / "layout.md"


def bare(name):
    return re.split(r"^\[layout", load_site(name).text, flags=re.MULTILINE)[0]


def drawn(layout, site="hoendiep"):
    return drawing_of(parse_site(bare(site) + layout, site, "my.toml"))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("with_layout", [True, False])
def test_every_id_is_on_the_diagram_or_the_panel(name, with_layout):
    drawing = drawing_of(load_site(name)) if with_layout else drawn("", name)
    seen = {it.subject for it in drawing.figures} | {it for panel in drawing.panels for it in panel.ids}
    seen |= {drawing.items[it].shown for it in seen & drawing.items.keys()}
    assert seen >= {it for it in load_site(name).ids if not it.startswith("alarm.")}
    assert bool(drawing.figures) == with_layout


@pytest.mark.parametrize("name", ["hoendiep", "weesp", "rmo"])
def test_each_route_is_drawn_as_one_unbroken_line_from_its_signal(name):
    site = load_site(name)
    figures = drawing_of(site).figures
    for row in site.rows.values():
        pieces = [
            {it.places[0], it.places[-1]}
            for it in figures
            if it.kind == "track" and it.subject in row.route.holds and it.lies.items() <= row.running.items()
        ]
        (signal,) = [it for it in figures if it.subject == row.route.signal]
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
def test_a_mistake_is_refused_with_its_line_and_key(table, entry, cause):
    line = bare("hoendiep").count("\n") + 2
    with pytest.raises(BadInput) as refused:
        drawn(f"[layout.{table}]\n{entry}")
    assert str(refused.value).startswith(f"my.toml:{line}: layout.{table}.{entry.split()[0]}: ")
    assert cause in str(refused.value)


@given(st.text("0123456789,.-+ eastbow\u00b2\u0663", max_size=20))
def test_any_entry_is_read_or_refused_in_words(text):
    try:
        (figure,) = drawn(f'[layout.tracks]\nbridge-section = "0,0 {text}"', "rensel").figures
    except BadInput as error:
        assert ": layout.tracks.bridge-section: " in str(error)
        assert "convert" not in str(error)
    else:
        assert len(figure.places) >= 2


def test_the_example_in_the_manual_is_a_layout():
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert {it.kind for it in drawn(example).figures} >= {"track", "signal", "points", "bridge"}
