"""A trainer at the demo's page, with its real broker, service and simulated trains."""

import pytest
from playwright.sync_api import expect

from dashboard.looking import click, open_side, press, shows
from demo.test_command import Demo

pytestmark = [pytest.mark.server, pytest.mark.slow]


def test_a_trainer_jams_a_signal_forces_a_key_and_hands_back(page):
    with Demo("weesp") as demo:
        assert demo.field("weesp", do="take").is_success
        page.goto(demo.says(r"dashboard +(\S+)")[1] + "/#/weesp")
        card = page.get_by_role("region", name="Demo")
        shows(page, "signal-521", "stop")

        click(page, "signal-521")
        press(page.get_by_role("group", name="Make it fail"), "Send its train past at danger")
        expect(page.locator("#notice")).to_have_text("no train is running up to signal-521")
        press(page.get_by_role("group", name="Make it fail"), "Jam")
        demo.says("signal-521 sticks at stop")

        open_side(page, "Training")
        card.get_by_label("Kind of fault").select_option("force-key")
        press(card, "Cause it")
        shows(page, "key-1", "out")
        press(card, "Mend key-1, forced")
        shows(page, "key-1", "in")

        press(card, "Hand back")
        demo.says("signal-521 is in order again")
        expect(card.get_by_role("button", name="Mend signal-521, jammed")).to_have_count(0)
