"""Finding and working things on the page."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def thing(page, name):
    return page.locator(f'.diagram [data-id="{name}"], .tile[data-id="{name}"]').first


def click(page, name):
    thing(page, name).locator(".name").first.click()


def shows(page, name, value):
    expect(thing(page, name)).to_have_attribute("data-value", value)


def at_version(page, version):
    expect(page.locator(".station")).to_have_attribute("data-version", str(version))


def serious(page):
    """What axe-core finds to be serious or worse."""
    return [
        (it["id"], node["html"][:200], node["failureSummary"])
        for it in Axe().run(page).response["violations"]
        if it["impact"] in ("serious", "critical")
        for node in it["nodes"]
    ]


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def open_side(page, name):
    """History, Lists or Training."""
    tab = page.get_by_role("button", name=name, exact=True)
    if tab.get_attribute("aria-pressed") != "true":
        tab.click()


def explains(page, words):
    """The answer of Why, or its detail, has these words."""
    expect(page.get_by_role("region", name="Why")).to_contain_text(words)


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    press(page, "Open")
