"""The page in Chromium, over the real service and real MQTT."""

import signal

import pytest
from playwright.sync_api import expect

from dashboard.looking import click, open_side, press, shows
from demo.test_command import Demo
from support.service import Field, Service
from support.waiting import free_port, until

pytestmark = pytest.mark.server


def answer_to(page, scope, button):
    with page.expect_response(lambda it: it.request.method == "POST") as answer:
        press(scope, button)
    return answer.value


def work(page, name, value):
    click(page, name)
    return answer_to(page, page.get_by_role("group", name="Work it by hand"), value)


def clear_the_line(demo):
    """Takes over from wherever the staff have got to. A train left under way could lock the knob for good."""
    for name, value in (("bridge", "closed"), ("key", "in"), ("knob", "normal")):
        assert demo.field("harinxma", do="set", id=name, value=value).is_success
    demo.says("a visitor takes over")
    until(lambda: demo.text.count("a train approaches") == demo.text.count("has left"), lambda: demo.text, 90)


def test_a_visitor_to_the_demo_opens_a_bridge(page):
    with Demo("harinxma") as demo:
        demo.says("a train approaches")  # so the sections of the new store have been reset
        clear_the_line(demo)
        page.goto(demo.says(r"dashboard +(\S+)")[1] + "/#/harinxma")
        shows(page, "signal-779", "proceed")
        assert work(page, "knob", "25").ok
        assert not work(page, "key", "out").ok
        expect(page.locator("#notice.bad")).to_contain_text("key is trapped")
        shows(page, "lamp-green", "on")
        shows(page, "signal-779", "stop")
        until(lambda: work(page, "knob", "full").ok, "the release to reach the lock")
        for name, value in (("key", "out"), ("bridge", "open")):
            assert work(page, name, value).ok
            shows(page, name, value)
        click(page, "signal-779")
        expect(page.locator(".why")).to_contain_text("the Harinxma canal bridge is open")

        open_side(page, "Training")
        card = page.get_by_role("region", name="Demo")
        assert answer_to(page, card, "from Leeuwarden").ok
        shows(page, "from-leeuwarden", "occupied")
        press(card, "Cut post")
        shows(page, "bridge", "unknown")
        press(card, "Hand back")
        expect(card.get_by_role("button", name="Take over")).to_be_visible()
        press(card, "Cut post")
        expect(card).to_contain_text("You are in charge")


def test_a_dispatcher_acknowledges_resets_and_sees_the_service_freeze(page, mosquitto, tmp_path):
    port = free_port()
    service = Service(mosquitto.url, tmp_path / "store.sqlite", "rensel", "--http", f"127.0.0.1:{port}")
    with service, Field(mosquitto.url, "rensel") as field:
        field.come_to_rest()
        page.goto(f"http://127.0.0.1:{port}/#/rensel")
        page.get_by_label("Your name").fill("T4")
        field.set("head-east", "up", 1)
        alarm = page.locator('[data-alarm="alarm.section-disturbed.bridge-section"]')
        expect(alarm).to_have_attribute("data-state", "active")
        alarm.get_by_role("button", name="Acknowledge").click()
        field.sees("alarm.section-disturbed.bridge-section", "acknowledged")

        alarm.get_by_role("button", name="cannot be trusted").click()
        press(page, "Force reset…")
        page.get_by_label("Reason").fill("walked, clear")
        press(page, "Force reset")
        field.sees("signal-779", "proceed")
        expect(alarm).to_have_count(0)
        open_side(page, "History")
        expect(page.locator(".timeline")).to_contain_text(
            'T4 asks force-reset of bridge-section: "walked, clear"'
        )

        service.process.send_signal(signal.SIGSTOP)  # its connections stay open, and say nothing
        expect(page.locator("#connection")).to_contain_text("Connection lost")
        expect(page.locator(".badge")).to_contain_text("NOT LIVE")
        service.process.send_signal(signal.SIGCONT)
        expect(page.locator(".badge")).to_have_text("● LIVE")
        assert service.stop() == 0
        expect(page.locator(".badge")).to_contain_text("NOT LIVE")
        assert "Traceback" not in service.output
