"""The page in Chromium, over the real service and real MQTT."""

import signal
from contextlib import suppress

import pytest
from playwright.sync_api import expect

from support.service import Field, Process, Service
from support.waiting import free_port, listening, until

pytestmark = pytest.mark.server


def work(page, name, value):
    page.locator(f'[data-id="{name}"] .name').first.click()
    page.get_by_role("group", name="Work it by hand").get_by_role("button", name=value, exact=True).click()


def shows(page, name, value):
    expect(page.locator(f'[data-id="{name}"]').first).to_have_attribute("data-value", value)


def insist(page, name, value):
    """A train or a late link may lock the knob again just as it is turned. A visitor then tries again."""
    tile = page.locator(f'[data-id="{name}"]').first
    for _ in range(30):
        work(page, name, value)
        with suppress(AssertionError):
            return expect(tile).to_have_attribute("data-value", value, timeout=3000)
    return shows(page, name, value)


def test_a_visitor_to_the_demo_opens_a_bridge(page):
    port = free_port()
    demo = Process("demo", "harinxma", "--http", f"127.0.0.1:{port}").start(wait_for=None)
    try:
        until(lambda: listening(port), lambda: demo.output, 60)
        page.goto(f"http://127.0.0.1:{port}/#/harinxma")
        shows(page, "signal-779", "proceed")
        work(page, "knob", "25")
        work(page, "key", "out")
        expect(page.locator("#notice.bad")).to_contain_text("key")
        expect(page.locator('[data-id="lamp-green"]')).to_have_attribute("data-value", "on", timeout=90_000)
        shows(page, "signal-779", "stop")
        for name, value in (("knob", "full"), ("key", "out"), ("bridge", "open")):
            insist(page, name, value)
        page.locator('[data-id="signal-779"] .name').click()
        expect(page.locator(".why")).to_contain_text("bridge is open")

        page.get_by_role("button", name="Cut post").click()
        shows(page, "bridge", "unknown")
        page.get_by_role("button", name="Hand back").click()
        expect(page.get_by_role("button", name="Cut post")).to_be_visible()
        page.get_by_role("button", name="from Leeuwarden").click()
        expect(page.get_by_role("region", name="Demo")).to_contain_text("You are in charge")
    finally:
        demo.stop()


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
        page.get_by_label("Reason").fill("walked, clear")
        page.get_by_role("button", name="Force reset").click()
        field.sees("signal-779", "proceed")
        expect(alarm).to_have_count(0)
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
