"""Site files with a plan, and route tables that are held against the track."""

import json
import re
from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.program.terms import Is, conjuncts, leaves
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases" / "route-tables"
PLAN = """
[plan]
tracks = [
  "line-w | 1> w 1+ | <3 track-1 5> | 2+ e | bridge-section bridge:bridge | <2 line-e",
  "1- | <4 track-2 6> | trap 3- | 2-",
  "3+ buffer",
]
"""
BOX = """
[lock-boxes.box]
gateway = "post"
permitted = "bridge-section is clear and bridge-section is not held"
protected-by = ["signal-2", "signal-5", "signal-6"]
"""
WRONG = {
    "missing-section": "routes.r6.holds: runs over e without holding it: add e to 'holds'",
    "opposing-routes": "routes.r1-1.holds: holds track-1, on which r2-1 ends from the other side",
    "wrong-points": "routes.r1-2.points: with points-1 plus it leads into track-1, not track-2",
}


def site(more="", plan=PLAN):
    return parse_site(f'title = "Test"{plan}{more}{BOX}', "test", "my.toml")


def flaws(it):
    """Without the remarks on loss of shunt."""
    return [warning for warning in it.warnings if "believed at once" not in warning]


def case(name):
    return (CASES / f"{name}.toml").read_text(encoding="utf-8")


def with_plan(text):
    return parse_site(text.partition("[layout")[0] + PLAN, "test", "my.toml")


def test_the_derived_table_is_the_right_one():
    def table(it):
        return sorted((r.signal, r.holds, r.to, r.running, r.flank) for r in it.equipment.routes.values())

    derived = site('leave-out = ["route-6-trap"]')
    assert table(derived) == table(parse_site(case("right"), "right", "right.toml"))
    assert derived.warnings == []


def test_the_right_table_agrees_with_its_layout_and_with_a_plan():
    assert flaws(parse_site(case("right"), "right", "right.toml")) == []
    assert with_plan(case("right")).warnings == []


@pytest.mark.parametrize(("name", "cause"), WRONG.items(), ids=WRONG)
def test_a_wrong_table_is_a_finding_against_a_layout_and_refused_against_a_plan(name, cause):
    (finding,) = parse_site(case(name), name, "my.toml").findings
    assert cause in f"{finding.where}: {finding.text}"
    with pytest.raises(BadInput, match=rf"my.toml:\d+: {re.escape(cause)}"):
        with_plan(case(name))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ('"trap", "e", "bridge-section"]', '"trap", "bridge-section", "e"]', "in the train's order"),
        (
            '"trap", "e", "bridge-section"], to = "line-e"',
            '"trap", "e"], to = "bridge-section"',
            "runs on into line-e",
        ),
        ('to = "line-w", points = "1-"', 'to = "line-w", points = "1+"', "so they must lie minus"),
        ('points = "2+", flank = "3+"', 'points = "2+", flank = "3-"', "they must lie plus"),
        ('holds = ["w"], to = "line-w"', 'holds = ["line-w"]', "runs over w without holding it"),
        ('"e", "trap"], to = "track-2", points = "2- 3-"', '"e"], to = "trap", points = "2-"', "add trap"),
    ],
)
def test_other_slips_are_refused_with_advice_that_holds_more(right, wrong, cause):
    assert right in case("right")
    with pytest.raises(BadInput, match=cause):
        with_plan(case("right").replace(right, wrong, 1))


def test_a_distant_signal_neither_ends_a_route_nor_guards_a_flank():
    plan = PLAN.replace("3- | 2-", "3- | 7> e 2-") + '[signals.signal-7]\ndistant-for = "signal-5"'
    rows = site(plan=plan).equipment.routes
    assert rows["route-6-line-e"].to == "line-e"
    assert rows["route-5-line-e"].flank == {"points-3": "plus"}


def test_an_open_flank_is_a_warning():
    open_flank = parse_site(case("right").replace(', flank = "3+"', "", 1), "test", "my.toml")
    assert open_flank.findings == []
    assert [it.partition(" ")[2] for it in flaws(open_flank)] == [
        "routes.r2-1: its flank is open: add \"points-3+\" to 'flank'"
    ]


@pytest.mark.parametrize("gap", ["12.5,3 20,3", "14,3 20,3"])
def test_a_layout_with_a_gap_gives_no_findings(gap):
    text = case("wrong-points").replace('"12,3 20,3"', f'"{gap}"')
    assert parse_site(text, "test", "my.toml").drawn_topology is None


def test_routes_are_named_added_to_and_left_out():
    it = site("""leave-out = ["route-6-*", "route-4-line-w"]
        [routes]
        into-the-loop = { from = "signal-1", exit = "signal-6", on-sight = true }
        route-5-line-e = { flank = "none", to-set = "line-w is clear" }
        from-6 = { from = "signal-6", to = "line-e" }""")
    others = ["route-1-5", "route-3-line-w", "route-2-3", "route-2-4"]
    assert list(it.equipment.routes) == ["into-the-loop", "route-5-line-e", "from-6", *others]
    assert (it.equipment.routes["into-the-loop"].running, it.equipment.routes["route-5-line-e"].flank) == (
        {"points-1": "minus"},
        {},
    )
    to_set = it.equipment.routes["route-5-line-e"].to_set
    assert Is("box", "secured") in conjuncts(to_set) and Is("line-w", "clear") in leaves(to_set)


@pytest.mark.parametrize("rule", ["box is secured and w is clear", "box is secured or w is clear"])
def test_a_route_over_a_bridge_needs_its_box_secured_whatever_its_rules_say(rule):
    route = site(f'[route-rules.all]\nto-clear = "{rule}"').equipment.routes["route-2-3"]
    assert Is("box", "secured") in conjuncts(route.to_clear)


def test_the_plan_gives_keys_to_signals_that_lack_them():
    signals = site(
        'signals = { cancel-s = 10, gateway = "lamps" }\n[signals.signal-1]\ncancel-time = "1 min"'
    )
    assert (
        signals.equipment.routes["route-1-5"].cancel_time.seconds,
        signals.equipment.routes["route-2-3"].cancel_time.seconds,
    ) == (60, 10)
    assert signals.levels["signal-1.shown"] == "lamps"


@pytest.mark.parametrize(
    ("more", "plan", "said"),
    [
        ("", PLAN.replace("| 2-", "| 22-"), "my.toml:4: plan.tracks: loose end at '2+'"),
        ("", PLAN.replace("3+ buffer", "3+ bufer"), "my.toml:6: plan.tracks: 'trap' and 'bufer'"),
        ("", PLAN.replace(":bridge", ":brige"), "unknown bridge 'brige'; did you mean 'bridge'?"),
        ("", PLAN.replace("1> w", "block:b> 1> w"), "points-1 is within b"),
        ('leave-out = ["route-1-7"]', PLAN, "my.toml:8: plan.leave-out: the plan gives no route 'route-1-7'"),
        ("[routes.route-15]", PLAN, "did you mean 'route-1-5'?"),
        ('[routes.r]\nfrom = "signal-1"', PLAN, "fits several routes of the plan"),
        ('[routes.r]\nfrom = "signal-1"\nto = "e"', PLAN, "there are: to track-1 over points-1+; to track-2"),
        ('[routes.r]\nfrom = "signal-1"', "\n", "'holds' is missing"),
    ],
    ids=range(9),
)
def test_a_mistake_is_refused_with_its_line(more, plan, said):
    with pytest.raises(BadInput) as refused:
        site(more, plan)
    assert said in str(refused.value)


def test_a_bad_coordinate_is_only_a_warning():
    (warning,) = site(plan=PLAN.replace("3+ buffer", "3+ buffer@4;5")).warnings
    assert warning.startswith("my.toml:6: plan.tracks: '4;5' is not a place")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_site_has_a_plan_that_all_its_routes_follow(name):
    it = load_site(name)
    assert it.topology
    assert (it.paths.keys(), flaws(it)) == (it.equipment.routes.keys(), [])


def test_routes_prints_the_control_table(cli):
    path = str(ROOT / "examples" / "sites" / "passing-loop.toml")
    rows = [json.loads(line) for line in cli("routes", path, "--json").stdout.splitlines()]
    assert rows[0] | {"conflicts": []} == {
        "id": "route-1-5",
        "from": "signal-1",
        "exit": "signal-5",
        "holds": ["w"],
        "to": "track-1",
        "points": {"points-1": "plus"},
        "flank": {},
        "overlap": [],
        "conflicts": [],
    }
    assert {"route-3-line-w", "route-2-3"} <= set(rows[0]["conflicts"])
    assert "route-2-4" not in rows[0]["conflicts"]
    table = cli("routes", path).stdout.partition("\n\n")[0]
    assert table in (ROOT / "docs" / "writing-a-site.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_init_writes_a_site_that_passes_its_sheet_and_overwrites_nothing(cli, tmp_path):
    name = tmp_path / "club" / "yard"
    assert cli("init", str(name)).returncode == 0
    assert cli("simulate", f"{name}.toml", f"{name}.csv").returncode == 0
    assert 'site = "yard.toml"' in Path(f"{name}-map.toml").read_text(encoding="utf-8")
    Path(f"{name}.toml").unlink()
    again = cli("init", str(name))
    assert (again.returncode, "exists already" in again.stderr, Path(f"{name}.toml").exists()) == (
        2,
        True,
        False,
    )


def test_each_plan_in_the_manual_is_a_site():
    manual = (ROOT / "docs" / "plans.md").read_text(encoding="utf-8")
    first, *others = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    plans = [text if "[plan]" in text else first + text for text in (first, *others)]
    plans += [
        f"[plan]\ntracks = [{row}]" for row in re.findall(r'^\w[\w ,-]+: +(".*")$', manual, re.MULTILINE)
    ]
    assert len(plans) > 10
    for text in plans:
        assert parse_site(f'title = "Manual"\n{text}', "manual", "plans.md").warnings == []


def remarks_on(*tracks):
    return "\n".join(parse_site(f"[plan]\ntracks = {list(tracks)!r}", "yard", "yard.toml").warnings)


def test_a_plan_alone_is_a_site():
    assert parse_site('[plan]\ntracks = ["a | 1> b"]', "yard", "yard.toml").title == "yard"


@pytest.mark.parametrize(("loops", "warned"), [(2, False), (3, True)])
def test_ways_past_the_limit_are_not_dropped_in_silence(loops, warned):
    main = " | ".join(f"w{n} {n}a+ | t{n} | e{n} {n}b+" for n in range(loops))
    others = (f"{n}a- | u{n} | {n}b-" for n in range(loops))
    assert ("signal-1 has more than 4 ways" in remarks_on(f"a | 1> {main} | b", *others)) == warned


def test_an_oval_with_one_signal_is_told_to_get_another():
    assert "where its own train waits" in remarks_on("&o a | 1> b | c | a &o")
    assert "waits" not in remarks_on("&o a | 1> b | c | 2> d | a &o")


STATION = """
[plan]
tracks = [
  "far | a | 1> w 1+ | <3 t1 5> | 2+ e | br | <2 z", "1- | <4 t2 6> | x 3+ | 2-", "3- | s buffer",
]
"""


@pytest.mark.parametrize(
    ("table", "error"),
    [
        ('routes.route-5-z.flank = "3+"', "points-3 lead into its side like that: they must lie minus"),
        ('routes.route-1-5.overlap = ["br"]', "does not reach br within the overlap: before it, add e"),
        ('signals.signal-6.overlap = ["x", "br"]', "does not reach br within the overlap: before it, add e"),
        ('routes.route-1-5 = { overlap = ["e"], overlap-points = "2-" }', "so they must lie plus"),
        (
            'routes.r = { from = "signal-1", holds = ["w", "t2"], to = "t1", points = "1+" }',
            "runs into t1, and never reaches t2",
        ),
    ],
)
def test_what_a_row_adds_is_held_against_the_plan_too(table, error):
    with pytest.raises(BadInput, match=error):
        parse_site(table + STATION, "yard", "yard.toml")


def test_a_row_that_runs_past_a_main_signal_is_a_warning():
    row = 'routes.r = { from = "signal-1", holds = ["w", "t1", "e", "br"], to = "z", points = "1+ 2+" }'
    assert "runs past signal-5" in "".join(parse_site(row + STATION, "yard", "yard.toml").warnings)


@pytest.mark.parametrize(
    ("table", "route", "approach"),
    [
        ('signals.signal-1.approach-locking = ["far"]', "route-1-5", {"far", "a"}),
        (
            "signals = { signal-1.caution = true, signal-5.approach-locking = true }",
            "route-5-z",
            {"t1", "w", "a"},
        ),
    ],
)
def test_an_approach_has_all_track_from_which_an_aspect_is_known(table, route, approach):
    assert set(parse_site(table + STATION, "yard", "yard.toml").equipment.routes[route].approach) == approach


def test_the_control_table_says_which_routes_are_on_sight(cli, tmp_path):
    (tmp_path / "yard.toml").write_text('[plan]\ntracks = ["a | 1> w 1+ | b", "1- | ~ buffer"]')
    rows = cli("routes", tmp_path / "yard.toml").stdout.splitlines()[1:3]
    assert [row.endswith("on sight") for row in rows] == [False, True]
