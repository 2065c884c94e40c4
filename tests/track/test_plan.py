"""From the words of a plan to its topology and routes."""

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seinhuis.track.drawing import draw
from seinhuis.track.joining import join, topology_of
from seinhuis.track.routes import MAX_ALTERNATIVES, paths_from
from seinhuis.track.topology import Topology, back
from seinhuis.track.words import MAX_WORDS, Declared, PlanError

LOOP = [
    "line-w | 1> w points-1+ | <3 track-1 5> | points-2+ e | bridge-section | <2 line-e",
    "            points-1-   | <4 track-2 6> | points-2-",
]


def signs(lies):
    return " ".join(sorted(name[7:] + ("+" if lie == "plus" else "-") for name, lie in lies.items()))


def paths(tracks, signal):
    topology = topology_of(tracks)
    return list(paths_from(topology, f"signal-{signal}", topology.signals))


def routes(tracks, signal):
    return [(" ".join(it.holds), it.to, signs(it.lies), signs(it.flank)) for it in paths(tracks, signal)]


@pytest.mark.parametrize(
    ("tracks", "expected"),
    [
        (LOOP, [("w", "track-1", "1+", ""), ("w", "track-2", "1-", "")]),
        (["a | 1> b | 2> c"], [("b", None, "", "")]),
        (["1> b | c buffer"], [("b", "c", "", "")]),
        (["a | 1> b | c | block:out"], [("b c", "out", "", "")]),
        (["a | 1> b | c block:out"], [("b", "out", "", "")]),
        (["a 1> a | b | c"], [("b", "c", "", "")]),
        (["a 1> a 1+ | b", "1- | c"], [("a", "b", "1+", ""), ("a", "c", "1-", "")]),
        (["a | 1> b hand:h+ | c", "hand:h- | ~ buffer"], [("b", "c", "", "")]),
        (["&o a | 1> b | c | a &o"], [("b c", "a", "", "")]),
        (
            ["a | 1> b 1/a+ | c", "1/a- | 1/b-", "d | e 1/b+ | f"],
            [("b", "c", "1+", ""), ("b e", "f", "1-", "")],
        ),
        (
            ["a | 1> b 1+ | c", "1- | 2-", "d | 2> e 2+ | f"],
            [("b", "c", "1+", "2+"), ("b e", "f", "1- 2-", "")],
        ),
        (["a | 1> x diamond:x | b", "c 1- | diamond:x | d", "1+ buffer"], [("x", "b", "", "1+")]),
        (
            ["a | 1> s 1+ 2+ | b", "c | 1-", "2- | d"],
            [("s", "b", "1+ 2+", ""), ("s", "d", "1+ 2-", "")],
        ),
        (
            ["a | 1> s 1+ 2+ | b", "1- | c", "2- | d"],
            [("s", "b", "1+ 2+", ""), ("s", "c", "1-", ""), ("s", "d", "1+ 2-", "")],
        ),
        (
            ["a | 1> s 1+ diamond:x | b", "c | diamond:x 2+ | d", "1- 2-"],
            [("s", "b", "1+", ""), ("s", "d", "1- 2-", "")],
        ),
        (
            ["a | 1> w 1+ | <2 loop 3> &t", "1- | &t"],
            [("w", "loop", "1+", ""), ("w", "loop", "1-", "")],
        ),
    ],
    ids=[
        *("loop", "plain line", "buffer", "block", "block over a section", "signal within a section"),
        *("points in the signal's section", "hand points", "ring", "crossover", "crossover of two"),
        *("diamond", "double slip", "three-way", "single slip", "reversing loop"),
    ],
)
def test_routes_from_a_signal(tracks, expected):
    assert sorted(routes(tracks, 1)) == expected


def test_trap_points_protect_a_flank_though_a_signal_stands_behind_them():
    tracks = [LOOP[0], "1- | <4 track-2 6> | trap 3- | 2-", "3+ buffer"]
    assert routes(tracks, 5) == [("e bridge-section", "line-e", "2+", "3+")]


def test_track_without_detection_is_unseen_except_on_the_way_out():
    plans = ["a | 1> b | ~ | c", "a | 1> b | ~ buffer", "a | 1> b | ~"]
    assert [paths([it], 1)[0].unseen for it in plans] == [True, True, False]


def test_a_row_of_crossovers_does_not_double_the_routes_each_time():
    upper = " | ".join(f"u{n} {n}a+ {n}c+" for n in range(14))
    lower = " | ".join(f"l{n} {n}b+ {n}d+" for n in range(14))
    across = [text for n in range(14) for text in (f"{n}a- | {n}b-", f"{n}d- | {n}c-")]
    found = paths([f"a | 1> {upper} | b", *across, f"c | {lower} | d"], 1)
    assert {it.to for it in found} == {"b", "d"}
    assert len(found) <= 2 * MAX_ALTERNATIVES
    assert "minus" not in found[0].lies.values()


def test_neighbours_are_joined_as_the_points_lie():
    topology = topology_of(LOOP)
    found = {(it.section, signs(it.lies), it.signals) for it in topology.neighbours("track-2")}
    assert found == {("w", "1-", ("signal-4",)), ("e", "2-", ("signal-6",))}
    assert {it.section for it in topology.neighbours("line-w")} == {None, "w"}
    assert topology.sides("signal-2") == ("line-e", "bridge-section")
    assert msgspec.json.decode(msgspec.json.encode(topology), type=Topology) == topology


def test_a_plan_reads_the_same_however_it_is_typed():
    typed = [
        "Line-W|1> W 1+|<3 track-1\t5>|2+ e\n|bridge-section|<signal-2 line-e",
        "",
        "1\u2212|<4 track-2 6>|2\u2013",
    ]
    assert topology_of(typed) == topology_of(LOOP)


@pytest.mark.parametrize(
    ("tracks", "index", "cause"),
    [
        (["a | b 1+ | c"], 0, "loose end at '1+': no track begins or ends with '1-'"),
        (["a", "b | 1-"], 1, "loose end at '1-': no track runs through '1+'"),
        (["a &x"], 0, "loose end at '&x'"),
        (["a diamond:x a"], 0, "loose end at 'diamond:x'"),
        (["a 1+ a", "1+ | b"], 1, "two plus legs"),
        (["a 1+ a", "b | 1- | c"], 1, "must stand once within a track"),
        (["a 1+ a", "1- | b", "1- | c"], 2, "more than twice"),
        (["a b"], 0, "'a' and 'b' are on one stretch"),
        (["a | 1+ | b", "1- | c"], 0, "lies in no section"),
        (["a | 1> b", "c | 1> d"], 1, "signal-1 stands in two places"),
        (["a buffer | b"], 0, "first or the last word"),
        (["a | block:x | b"], 0, "is not at the edge"),
        (["a brigde:x"], 0, "did you mean 'bridge'?"),
        (["a | >1 b"], 0, "cannot read '>1'"),
        (["a | " * MAX_WORDS], 0, "at most"),
        ([], 0, "needs a track"),
    ],
    ids=lambda it: it[:30] if isinstance(it, str) else "",
)
def test_a_plan_that_does_not_join_up_is_refused(tracks, index, cause):
    with pytest.raises(PlanError) as refused:
        topology_of(tracks)
    assert (refused.value.track, cause in str(refused.value)) == (index, True), refused.value


FILLING = ["|", "|", "|", "a", "a", "~", "@3,4", "|@9,0", "bridge:x", "mark:1", "block:b>", "no-entry"]


@st.composite
def plans(draw_one):
    """Any tangle in which each pair is complete, so that many are accepted."""
    tracks = [["a"] for _ in range(draw_one(st.integers(1, 3)))]

    def put(*words):
        track = draw_one(st.sampled_from(tracks))
        at = (
            draw_one(st.integers(1, len(track)))
            if len(track) == 1
            else draw_one(st.integers(1, len(track) - 1))
        )
        track[at:at] = words

    for track in tracks:
        track.append("a")
    for number in range(draw_one(st.integers(0, 9))):
        kind = draw_one(st.sampled_from(["left", "right", "both", "diamond", "link", "signal", "other"]))
        if kind == "signal":
            put(draw_one(st.sampled_from([f"{number}>", f"<{number}"])))
        elif kind == "other":
            put("a", draw_one(st.sampled_from(FILLING)), "a")
        elif kind == "diamond":
            put(f"diamond:{number}")
            put(f"diamond:{number}")
        elif kind == "link":
            for _ in range(2):
                track, end = draw_one(st.sampled_from(tracks)), draw_one(st.sampled_from([0, -1]))
                track[end] = f"&{number}" if track[end] == "a" else track[end]
                track.insert(1, "a")
        else:
            first, last = (f"{number}{end}-" if kind in (end, "both") else "a" for end in ("left", "right"))
            for word in {first, last} - {"a"} if first == "a" or last == "a" else (first, last):
                put(word[:-1] + "+")
            tracks.append([first, "a", last])
    return [" ".join(track) for track in tracks]


@pytest.mark.slow
@given(plans())
def test_any_tangle_is_refused_or_can_be_walked_both_ways_and_drawn(tracks):
    try:
        joined = join(tracks, Declared())
    except PlanError:
        return
    topology = joined.topology
    for way in range(2 * len(topology.pieces)):
        for step in topology.steps(way):
            assert (back(way), step.lies) in topology.steps(back(step.way))
    for signal in topology.signals:
        for path in paths_from(topology, signal, topology.signals):
            assert list(topology.walk(path.ways[0], path.lies))[: len(path.ways)] == list(path.ways)
            assert not path.flank.keys() & path.lies.keys()
    figures, _ = draw(joined)
    assert {it.subject for it in figures if it.kind == "signal"} == set(topology.signals)
