"""Track circuits that fail together are no train at either end of a line, and real trains still are."""

from functools import cache
from itertools import permutations

import pytest

from seinhuis.equipment.dropouts import dropout_notice
from support.lines import FROM_LINE, LineStory, end

FREE, OCCUPIED = ("free", "free"), ("sent", "expecting")
STEADY = '\n[detection]\nsteady = "3 s"\n'
HOLD = STEADY + 'vanished = "hold"\n'
CIRCUITS = ("approach", "throat", "platform")
UNDETECTED = ("<2 platform buffer", "<2 | buffer")
THROUGH = ("platform buffer", "platform edge:beyond")
site = cache(end)
with_detection = pytest.mark.parametrize("table", [STEADY, HOLD], ids=["steady", "hold"])


def train_on_the_line(table, *edits):
    line = LineStory(site("north", table), site("south", table, *edits))
    return line.then("+9").asks("north").leaves("north").then("+9")


def show(name, circuits, value):
    return " ".join(f"{name}/{circuit}={value}" for circuit in circuits)


def supply_fails(line, name, up, down):
    return line.then(f"{show(name, up, 'occupied')} +2 {show(name, down, 'clear')} +9")


def at_south(steps):
    return " ".join(f"south/{step}" if "=" in step else step for step in steps.split())


@with_detection
@pytest.mark.parametrize("name, routed", [("south", False), ("south", True), ("north", True)])
def test_a_failed_supply_frees_the_line_in_no_order(table, name, routed):
    for up in permutations(CIRCUITS):
        for down in permutations(CIRCUITS) if up == CIRCUITS else (up, up[::-1]):
            line = train_on_the_line(table)
            if routed:
                line.then(f"set-route:{name}/{FROM_LINE[name]} +1")
            assert "free" not in supply_fails(line, name, up, down).words, (up, down)


@with_detection
@pytest.mark.parametrize("edit, circuits", [(UNDETECTED, CIRCUITS[:2]), (THROUGH, CIRCUITS)])
def test_a_failed_supply_is_no_train_that_ran_out_of_sight(table, edit, circuits):
    for down in permutations(circuits):
        assert supply_fails(train_on_the_line(table, edit), "south", circuits, down).words == OCCUPIED, down


@with_detection
@pytest.mark.parametrize("down", list(permutations(CIRCUITS[:2])))
def test_a_train_that_stood_at_the_platform_is_not_the_one_that_is_expected(table, down):
    line = train_on_the_line(table).then("south/platform=occupied +9")
    assert supply_fails(line, "south", CIRCUITS[:2], down).words == OCCUPIED


def test_resetting_the_held_sections_is_no_arrival():
    line = supply_fails(train_on_the_line(HOLD), "south", CIRCUITS, CIRCUITS)
    assert line.then("force-reset:south/approach:empty +1 south/throat=occupied +9").words == OCCUPIED


def test_the_real_train_frees_the_line_after_a_failed_supply():
    line = supply_fails(train_on_the_line(STEADY), "south", CIRCUITS, CIRCUITS[::-1])
    assert line.words == OCCUPIED
    assert line.enters("south").words == FREE


def test_without_detection_circuits_that_clear_towards_the_line_are_no_arrival():
    up, down = ("approach", "platform", "throat"), ("throat", "platform", "approach")
    assert supply_fails(train_on_the_line(""), "south", up, down).words == OCCUPIED


@pytest.mark.parametrize("table", ["", STEADY], ids=["none", "steady"])
def test_cancelling_the_next_route_after_a_failed_circuit_is_no_train_setting_back(table):
    line = train_on_the_line(table).then("north/platform=occupied +9").asks("north")
    line.then("north/throat=occupied +2 north/throat=clear +9 cancel-route:north/route-1-approach +9")
    assert line.words == OCCUPIED


ARRIVALS = {
    "in one moment": "throat=occupied approach=clear platform=occupied throat=clear +3",
    "a long train": "throat=occupied platform=occupied +5 approach=clear throat=clear +3",
    "a dropout": "throat=occupied +1 approach=clear +1 throat=clear +0.5 throat=occupied +1.5",
    "an occupied platform": "platform=occupied +9 throat=occupied +1 approach=clear +1 throat=clear +2",
}


@pytest.mark.parametrize("table", ["", STEADY, HOLD], ids=["none", "steady", "hold"])
@pytest.mark.parametrize("case", ARRIVALS)
def test_a_real_arrival_frees_the_line_when_the_steady_time_is_over(table, case):
    assert train_on_the_line(table).then(at_south(f"approach=occupied +1 {ARRIVALS[case]}")).words == FREE


@with_detection
def test_a_train_arrives_at_a_platform_without_detection(table):
    steps = "approach=occupied +1 throat=occupied +1 approach=clear +1 throat=clear +2"
    assert train_on_the_line(table, UNDETECTED).then(at_south(steps)).words == FREE


def test_a_site_with_a_line_and_no_detection_is_told_what_that_risks():
    (notice,) = dropout_notice(site("south"))
    assert "can free a line" in notice and "\n" not in notice
    assert dropout_notice(site("south", STEADY)) == []
