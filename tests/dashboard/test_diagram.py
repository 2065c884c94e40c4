"""A diagram can be read, and a click on it does what it points at."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from dashboard.looking import at_version, click, press, shows, thing
from dashboard.pointing import EveryDestination, click_on, head
from seinhuis.sites import BUILT_IN, load_site

pytestmark = pytest.mark.server
STATIONS = Path(__file__).parent / "three-stations.toml"
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
FLAWS = """() => {
    const diagram = document.querySelector(".board .diagram");
    const shown = (selector) => [...diagram.querySelectorAll(selector)]
        .map((element) => ({ element, box: element.getBoundingClientRect() }))
        .filter(({ box }) => box.width > 0);
    const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
    const overlap = (a, b) => shared(a, b, "left", "right") > 2 && shared(a, b, "top", "bottom") > 6;
    const texts = shown("text:not(.sign)");
    const things = [...texts, ...shown(".signal .fill, .break circle:not(:has(+ text))")];
    return texts.flatMap(({ element, box }) => [
        parseFloat(getComputedStyle(element).fontSize) * diagram.getScreenCTM().a < 10 && "is too small",
        things.some((other) => other.element !== element && overlap(box, other.box)) && "is overlaid",
    ].filter(Boolean).map((flaw) => `${element.textContent} ${flaw}`));
}"""


@pytest.fixture
def stations(page, bench_of):
    bench = bench_of(STATIONS)
    page.set_viewport_size(LAPTOP)
    page.goto(f"{bench.url}/#/three-stations")
    expect(page.locator(".desk")).to_be_visible()
    shows(page, "signal-a-home", "stop")
    return bench


@pytest.mark.slow
def test_every_destination_of_every_signal_gives_the_route_that_was_pointed_at(page, stations):
    site = load_site(str(STATIONS))
    clicker = EveryDestination(page, stations, site)
    for signal in dict.fromkeys(route.signal for route in site.equipment.routes.values()):
        clicker.click_ends(signal)
    clicker.click_track("signal-c-home")
    assert clicker.clicks > len(site.equipment.routes)


def test_a_long_route_is_shown_first_and_then_set_whole(page, stations):
    click(page, "signal-a-home")
    expect(thing(page, "signal-b-down-2")).to_contain_class("further")
    click(page, "signal-b-down-2")
    expect(page.locator(".desk .message")).to_contain_text("It passes a-down-1, b-home.")
    expect(thing(page, "alder-track-1").locator(".previewed")).to_have_count(1)
    press(page, "Another way (1 of 3)")
    expect(thing(page, "alder-track-2").locator(".previewed")).to_have_count(1)
    assert not stations.requests
    press(page, "Set all 3 routes")
    for route in ("a-home-a-down-2", "a-down-2-b-home", "b-home-b-down-2"):
        shows(page, f"route-{route}", "set")


def test_a_long_route_with_one_obstacle_sets_nothing(page, stations):
    at_version(page, stations.do("set-route route-b-up-1-a-home-east"))
    page.keyboard.type("/a-home\n")
    page.get_by_label("Further on").select_option(label="To cedar-track-1")
    press(page, "Set all 5 routes")
    expect(page.locator(".refused")).to_contain_text("none of the routes was set")
    expect(page.get_by_role("button", name="Cancel the route from signal b-up-1")).to_be_visible()
    values = stations.simulations["three-stations"].site_state.values
    assert [name for name, value in values.items() if value == "set"] == ["route-b-up-1-a-home-east"]


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_what_is_shown_can_be_read_and_every_signal_is_named(page, bench_of, screen):
    bench = bench_of(STATIONS, *BUILT_IN)
    page.set_viewport_size(screen)
    for site in bench.site_ids:
        page.goto(f"{bench.url}/#/{site}")
        expect(page.locator("h1")).to_have_text(bench.simulations[site].site.title)
        assert not page.evaluate(FLAWS), site
        expect(page.locator(".diagram .signal .name:visible")).to_have_count(
            page.locator(".diagram .signal").count()
        )


def test_a_long_line_folds_into_rows_that_are_seen_whole(page, stations):
    expect(page.locator(".break text", has_text="A")).to_have_count(2)
    expect(page.locator(".minimap")).to_be_hidden()
    for signal in page.locator(".diagram .signal").all():
        expect(signal).to_be_in_viewport(ratio=0.99)


def test_where_it_cannot_be_read_whole_the_overview_leads_to_the_rest(page, stations):
    page.set_viewport_size(PHONE)
    overview = page.locator(".minimap")
    expect(overview).to_be_visible()
    last = thing(page, "signal-c-up-1")
    expect(last).not_to_be_in_viewport()
    box = overview.bounding_box()
    overview.click(position={"x": box["width"] * 0.93, "y": box["height"] * 0.5})
    assert click_on(page, head("signal-c-up-1"))
    expect(page.locator(".desk h2")).to_have_text("Signal c-up-1")
    press(page, "Fit")
    expect(page.locator(".diagram text:visible")).to_have_count(0)


def test_linked_panels_are_joined_by_letters_and_not_across_other_track(page, bench_of, tmp_path):
    (tmp_path / "panels.toml").write_text(
        'plan.tracks = ["@0,0 a |@10,0 1> b @60,0 @0,20 |@30,20 c @60,20", "@0,10 d |@20,10 2> e @60,10"]'
    )
    bench = bench_of(tmp_path / "panels.toml")
    page.goto(f"{bench.url}/#/panels")
    expect(page.locator(".break text")).to_have_text(["A", "A"])
    at_version(page, bench.do("set-route route-1-c"))
    expect(thing(page, "b").locator(".rail[data-look=held]")).to_have_count(2)
