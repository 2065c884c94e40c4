"""The captions and panels of the track diagram, and figures placed by hand. No decision depends on it.

Each entry is text: places on a grid, then words, as in `east = "15,0 17,2 20,2 east-"`.
"""

from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import NamedTuple

from msgspec import Struct

from seinhuis.common.errors import hint, quoted
from seinhuis.common.toml import Document, Forgiving, Place
from seinhuis.program.model import Program
from seinhuis.track.figures import Figure, FigureKind
from seinhuis.track.words import DASHES, MAX_TEXT, is_lie, read_lies, read_spot

MAX_FIGURES = 2000
MAX_PLACES = 32
MAX_WARNINGS = 50

Written = str | list[str]

_FACING, _SIDE = ("left", "right"), ("above", "below")


class Layout(Struct, Forgiving, frozen=True, kw_only=True, forbid_unknown_fields=True, rename="kebab"):
    """The track diagram. A place is "X,Y": X to the right, Y downwards. All else goes on the panel."""

    plain_track: Written = []
    tracks: dict[str, Written] = {}
    spans: dict[str, Written] = {}
    signals: dict[str, Written] = {}
    points: dict[str, Written] = {}
    bridges: dict[str, Written] = {}
    crossings: dict[str, Written] = {}
    indicators: dict[str, Written] = {}
    marks: dict[str, Written] = {}
    labels: dict[str, Written] = {}
    names: dict[str, str] = {}
    panels: dict[str, list[str]] = {}
    english: dict[str, str] = {}


class _Form(NamedTuple):
    """What an entry of one table looks like. Of each group in `words` it may have one."""

    kind: FigureKind
    fewest: int
    most: int
    words: tuple[tuple[str, ...], ...]
    example: str


_TRACK = _Form("track", 2, MAX_PLACES, (_SIDE, ("buffer",)), "0,0 6,0")
_FORMS = {
    "tracks": _TRACK,
    "spans": _Form("span", 2, 2, (_SIDE, _FACING), "0,2 9,2 right"),
    "signals": _Form("signal", 1, 1, (_FACING, _SIDE), "6,0 right"),
    "points": _Form("points", 1, 1, (_SIDE,), "8,0"),
    "bridges": _Form("bridge", 2, 2, (_SIDE,), "10,0 13,0"),
    "crossings": _Form("crossing", 1, 1, (_SIDE,), "8,0"),
    "indicators": _Form("indicator", 1, 1, (_SIDE,), "8,-2"),
    "marks": _Form("mark", 1, 1, (_SIDE,), "6,0"),
    "labels": _Form("label", 1, 1, (_FACING,), "0,-2"),
}


def read_figures(layout: Layout, program: Program, document: Document) -> tuple[list[Figure], list[str]]:
    """The entries that can be drawn, and for each of the others a warning with its line and key."""
    subjects = _subjects(program)
    entries: list[tuple[Place, _Form, str, Written]] = [
        (("layout", "plain-track"), _TRACK, "", layout.plain_track)
    ]
    for table, form in _FORMS.items():
        entries += [
            (("layout", table, key), form, key, written) for key, written in getattr(layout, table).items()
        ]
    texts = [(*entry[:3], text) for entry in entries for text in _listed(entry[3])]
    figures: list[Figure] = []
    flaws: list[tuple[Place, str]] = []
    for place, form, subject, text in texts[:MAX_FIGURES]:
        try:
            if place[1] in subjects:
                _one_of(subject, *subjects[str(place[1])])
            else:
                _check_text(subject)
            figures.append(_read(form, subject, text, subjects["points"][0]))
        except ValueError as error:
            flaws.append((place, str(error)))
            if len(flaws) > MAX_WARNINGS:  # it is another site's layout, and each hint takes time
                break
    if len(texts) > MAX_FIGURES:
        flaws.append((texts[MAX_FIGURES][0], f"a layout has at most {MAX_FIGURES} entries"))
    flaws += islice(_caption_flaws(layout, subjects["indicators"][0]), MAX_WARNINGS)
    return figures, [str(document.error(*flaw)) for flaw in dict.fromkeys(flaws)]


def _caption_flaws(layout: Layout, ids: Collection[str]) -> Iterator[tuple[Place, str]]:
    entries = [(("layout", "names", name), text, [name]) for name, text in layout.names.items()]
    entries += [(("layout", "panels", title), title, names) for title, names in layout.panels.items()]
    entries += [(("layout", "english", caption), text, []) for caption, text in layout.english.items()]
    for place, text, names in entries:
        try:
            _check_text(text)
            for name in names:
                _one_of(name, ids, "id")
        except ValueError as error:
            yield place, str(error)
        if len(set(names)) < len(names):
            yield place, "names an id twice"


def _listed(written: Written) -> list[str]:
    return [written] if isinstance(written, str) else written


def _subjects(program: Program) -> dict[str, tuple[list[str], str]]:
    """For each table of ids: which it may draw, and what to call them."""

    def inputs(fits: Callable[[set[str]], bool]) -> list[str]:
        return [name for name, level in program.inputs.items() if fits(set(level.values))]

    def shown(kind: str) -> list[str]:
        return [name for name, shown in program.shown.items() if shown.kind == kind]

    sections = inputs(lambda values: "clear" in values), "section or block"
    anything = [*program.inputs, *program.shown], "id"
    return {
        "tracks": sections,
        "spans": sections,
        "signals": (shown("signal"), "signal"),
        "points": (shown("points"), "points"),
        "bridges": (inputs(lambda values: values >= {"closed", "open"}), "closed|open input"),
        "crossings": anything,
        "indicators": anything,
    }


def _read(form: _Form, subject: str, text: str, points: list[str]) -> Figure:
    figure, lies = Figure(form.kind, subject, [], [], {}), []
    for word in ",".join(part.strip() for part in text.lower().translate(DASHES).split(",")).split():
        if "," in word or (word.lstrip("-")[:1].isdigit() and not is_lie(word)):
            figure.places.append(read_spot(word))
        elif form is _TRACK and is_lie(word):
            lies.append(word)
        else:
            _add_word(figure, word, form)
    figure.lies.update(read_lies(" ".join(lies), points))
    _check_shape(figure, form, text)
    return figure


def _check_shape(figure: Figure, form: _Form, text: str) -> None:
    if not form.fewest <= len(figure.places) <= form.most:
        amount = {1: "one place", 2: "two places"}.get(form.most, f"2 to {form.most} places")
        raise ValueError(f'needs {amount}, as in "{form.example}"; found {quoted(text)}')
    if any(one == other for one, other in zip(figure.places, figure.places[1:], strict=False)):
        raise ValueError(f"has the same place twice in a row: {quoted(text)}")
    if form.kind == "signal" and not set(_FACING) & set(figure.words):
        raise ValueError(f'needs the way that its trains run, left or right, as in "{form.example}"')
    if form.kind in ("span", "bridge") and figure.places[0][1] != figure.places[1][1]:
        raise ValueError(f'must be level, as in "{form.example}"; found {quoted(text)}')


def _add_word(figure: Figure, word: str, form: _Form) -> None:
    group = next((group for group in form.words if word in group), None)
    if group is None:
        raise ValueError(f"unknown word {quoted(word)}{hint(word, (w for g in form.words for w in g))}")
    if set(group) & set(figure.words):
        raise ValueError(f"may say {' or '.join(group)} only once")
    figure.words.append(word)


def _one_of(name: str, valid: Collection[str], what: str) -> None:
    if name not in valid:
        raise ValueError(f"unknown {what} {quoted(name)}{hint(name, valid)}")


def _check_text(text: str) -> None:
    if len(text) > MAX_TEXT:
        raise ValueError(f"text on the diagram has at most {MAX_TEXT} characters")
