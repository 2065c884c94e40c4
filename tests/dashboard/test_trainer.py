"""A trainer at the demo's page, with its real broker, service and simulated trains."""

import re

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


def test_the_page_follows_a_file_as_it_is_written_and_plays_its_counterexample(page, tmp_path):
    file = tmp_path / "halt.toml"
    plan = 'plan.tracks = ["a | 1> b | c no-entry"]\n'
    file.write_text(plan)
    with Demo(str(file)) as demo:
        page.goto(demo.says(r"dashboard +(\S+)")[1] + "/#/halt")
        bar = page.locator(".draft")
        expect(bar).to_contain_text("Proved", timeout=120_000)
        file.write_text(plan + "titel = 1\n")
        expect(bar).to_contain_text("halt.toml:2")
        file.write_text(
            plan.replace("b | c", "b | bb | c")
            + '[[promises]]\ntext = "At rest"\nnever = "signal-1 is proceed"'
        )
        expect(page.locator('.diagram [data-id="bb"]')).to_be_attached()
        page.get_by_role("link", name="Play how it happens").click(timeout=120_000)
        page.get_by_label("Speed").select_option(label="\u00d7 3600")
        press(page, "Play")
        expect(page.locator(".position")).to_have_text(re.compile(r"event (\d+) of \1$"))
        shows(page, "route-1-c", "set")
