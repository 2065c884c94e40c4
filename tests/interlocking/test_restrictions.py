"""No change of rules lifts a restriction, and a worker that cannot bring in its own serves the stored."""

from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.rules import choose_rules, site_in_force
from seinhuis.sitefile.site import parse_site
from support.changed_rules import Changed
from support.refusal import refused
from support.small_sites import Story

KEY_OUT = "knob=25 knob=full key=out"
CASES = Path(__file__).parent.parent / "cases/changed-file"
WORKS = """title = "works"
[gateways.panel]
inputs.stop = "normal|pressed"
inputs.go = "normal|pressed"
inputs.other = "normal|pressed"
[latches.blocked]
begins = "stop reported pressed"
ends = "go becomes pressed"
source = "assumed"
[signals.s1]
proceed = "not blocked and stop is normal"
reports = false
source = "assumed"
"""


@pytest.fixture
def story(tmp_path):
    def tell(text, steps):
        (tmp_path / "yard.toml").write_text(text)
        return Story(str(tmp_path / "yard.toml"), steps)

    return tell


@pytest.fixture
def blocked(story):
    return story(WORKS, "stop=pressed stop=normal")


@pytest.mark.parametrize(
    ("old", "new", "harm"),
    [
        ("blocked", "barred", "do not have it"),
        (r"(?s)\[latches.*?assumed.\n|not blocked and ", "", "do not have it"),
        (
            r"(?s)\[latches.*?pressed.\n.*?\n",
            '[conditions.blocked]\nwhen = "stop is pressed"\n',
            "do not have",
        ),
        ("not blocked and ", "", "let s1 go without it"),
        ("not blocked and ", "not blocked or ", "would make s1 proceed in spite of it"),
        ("go becomes pressed", "go is normal", "would end it at once"),
        ("go becomes pressed", "go is unknown", "would end it at once"),
    ],
)
def test_a_latch_that_is_on_is_not_lifted(blocked, old, new, harm):
    with pytest.raises(BadInput, match=f"the latch blocked is on, and the new rules {harm}"):
        Changed(blocked, old, new)
    assert Changed(blocked.then("go=pressed go=normal"), old, new)["s1"] == "proceed"


def test_a_latch_may_be_given_another_way_to_end(blocked):
    changed = Changed(blocked, "go becomes", "other becomes")
    assert changed["s1"] == "stop"
    changed.report("other", "pressed")
    assert changed["s1"] == "proceed"


def test_a_latch_carries_on_under_a_new_name_and_its_was_may_stay(blocked):
    text = WORKS.replace("blocked", "barred").replace("[latches.barred]", '[latches.barred]\nwas = "blocked"')
    site_state = blocked.site_state.copy()
    for version in (text, text + "# again\n"):
        SiteController(parse_site(version, "yard", ""), site_state, 0, recall=None, worker="test")
        assert [bit for bit in site_state.memory.true_bits if bit.startswith("b")] == ["barred"]


def test_the_emergency_is_not_taken_off_a_signal_while_it_is_latched():
    with pytest.raises(BadInput, match=r"emergency is latched as 'pressed'.*let signal-7.* go without it"):
        Changed(Story("rensel", "emergency=pressed emergency=normal"), "no emergency", "bridge is closed")


def test_a_lock_box_is_not_taken_off_a_signal_while_the_key_is_out():
    with pytest.raises(BadInput, match="lock-box box is latched as 'taken'"):
        Changed(Story("rensel", KEY_OUT), "box is secured", "bridge is closed")


def test_a_set_route_keeps_its_cancel(cli):
    result = cli("simulate", CASES / "lost-cancel.toml", CASES / "lost-cancel.csv")
    assert refused(result, "r1 is set, and the new rules take a way to cancel it away")


def test_a_set_route_may_gain_a_way_to_cancel_but_not_lose_one_behind_a_name(story):
    ways = 'request = "sw becomes left"\ncancel = "given-up"'
    text = (CASES / "lost-cancel.toml").read_text().replace('position = "left"', ways)
    set_route = story(text + '[conditions.given-up]\nwhen = "sw is normal"\nsource = "assumed"\n', "sw=left")
    assert Changed(set_route, '"given-up"', '"given-up or sw is right"')["r1"] == "set"
    with pytest.raises(BadInput, match="take a way to cancel it away"):
        Changed(set_route, 'when = "sw is normal"', 'when = "sw is right"')


def test_a_held_route_its_section_and_its_switch_carry_on_under_new_names(story):
    text = (CASES / "lost-cancel.toml").read_text()
    before = story(text, "sw=left t1=occupied")
    text = text.replace('"t1"', '"near"').replace('"sw"', '"lever"').replace("sw is", "lever is")
    text = text.replace("inputs.sw", 'was.lever = "sw"\ninputs.lever')
    text = text.replace("[gateways.track]", '[gateways.track]\nwas.near = "t1"')
    changed = Changed(before, "(?s).+", text.replace("[routes.r1]", '[routes.main]\nwas = "r1"'))
    assert (changed["main"], changed["near"], changed["r1"]) == ("in-use", "occupied", None)
    changed.report("t2", "occupied")
    changed.report("near", "clear")
    assert changed["main"] == "idle"


def test_a_renamed_section_keeps_its_count():
    story = Story("rensel", "loop-115.185=up")
    text = story.site.text.replace("approach-winschoten", "west")
    text = text.replace("[loop-sections.west]", '[loop-sections.west]\nwas = "approach-winschoten"')
    assert Changed(story, "(?s).+", lambda _: text)["west"] == "occupied"


def test_a_worker_whose_rules_are_refused_serves_the_stored_ones(blocked):
    own = parse_site(WORKS.replace("blocked", "barred"), "yard", "")
    choice = choose_rules(own, blocked.site_state, takeover=True)
    assert choice.site.digest == blocked.site.digest and "the latch blocked is on" in choice.why_not
    controller = SiteController(choice.site, blocked.site_state.copy(), 0, recall=None, worker="test")
    assert [type(it.cause).__name__ for it in controller.take().events] == ["Started"]


def test_a_takeover_puts_no_older_rules_back_but_a_start_does(blocked):
    older, newer, site_state = (
        blocked.site,
        parse_site(WORKS.replace("works", "works 2"), "yard", ""),
        blocked.site_state.copy(),
    )
    assert choose_rules(newer, site_state, takeover=True).site is newer
    SiteController(newer, site_state, 0, recall=None, worker="test", release="1.10.0")
    assert choose_rules(older, site_state, takeover=True).site is site_in_force("yard", site_state)
    assert choose_rules(older, site_state, takeover=False).site is older
    unseen = parse_site(WORKS.replace("works", "works 3"), "yard", "")
    assert "later release" in choose_rules(unseen, site_state, True, "1.9.0").why_not
    assert choose_rules(unseen, site_state, True, "1.10.0").site is unseen


def test_rules_of_a_later_engine_are_neither_run_nor_replaced(blocked, monkeypatch):
    monkeypatch.setattr("seinhuis.interlocking.rules.ENGINE", 0)
    monkeypatch.setattr("seinhuis.interlocking.rules.ENGINES_ALIKE", (0,))
    with pytest.raises(BadInput, match="of a later one"):
        choose_rules(blocked.site, blocked.site_state, takeover=True)
