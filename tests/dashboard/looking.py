"""Finding and working things on the page."""

from playwright.sync_api import expect


def thing(page, name):
    return page.locator(f'.diagram [data-id="{name}"], .tile[data-id="{name}"]').first


def click(page, name):
    thing(page, name).locator(".name").first.click()


def shows(page, name, value):
    expect(thing(page, name)).to_have_attribute("data-value", value)


def at_version(page, version):
    expect(page.locator(".station")).to_have_attribute("data-version", str(version))


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()
