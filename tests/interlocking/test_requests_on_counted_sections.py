"""Only a reset resets a counted section."""

from seinhuis.sitefile.site import parse_site
from support.small_sites import Story

COUNTED = """
plan.tracks = ["a | 1> b | c | <2 d"]
gateways.track.heads = ["h1", "h2"]
axle-sections.b = { from = "h1", to = "h2" }
"""


def test_a_reminder_on_a_counted_section_leaves_its_count_alone():
    story = Story(parse_site(COUNTED, "test", "test.toml"), "h1=up apply-reminder:b:work")
    assert story["b"] == "occupied" and "b" in story.site_state.memory.reminders
    assert story.then("remove-reminder:b:done")["b"] == "occupied"
    assert not story.site_state.memory.reminders
