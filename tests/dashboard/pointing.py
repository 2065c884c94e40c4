"""Clicking on the diagram with a real pointer, at places that are worked out from the track alone."""

from concurrent.futures import Future

from playwright.sync_api import expect

from seinhuis.protocol.messages import Reply
from seinhuis.track.topology import piece_of

_PLACE = """element => {
    const local = element.matches("path")
        ? element.getPointAtLength(element.getTotalLength() / 2)
        : new DOMPoint(element.cx.baseVal.value, element.cy.baseVal.value);
    const { x, y } = new DOMPoint(local.x, local.y).matrixTransform(element.getScreenCTM());
    const top = document.elementFromPoint(x, y);
    const covered = Boolean(element.matches("path") && top?.closest(".signal, .points, .crossing, .end"));
    return { x, y, covered, seen: Boolean(top?.closest(".board .diagram")) };
}"""


def click_on(page, selector):
    """Drags the diagram until the thing is in view, and clicks its middle. False if a symbol lies over it."""
    element = page.locator(f".board {selector}").first
    for _ in range(12):
        place = element.evaluate(_PLACE)
        if place["seen"]:
            if not place["covered"]:
                page.mouse.click(place["x"], place["y"])
            return not place["covered"]
        board = page.locator(".board .diagram").bounding_box()
        x, y = board["x"] + board["width"] / 2, board["y"] + board["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(
            x + max(min(x - place["x"], 600), -600), y + max(min(y - place["y"], 240), -240), steps=2
        )
        page.mouse.up()
    raise AssertionError(f"{selector} cannot be brought into view")


def head(signal):
    return f'[data-id="{signal}"] .spot'


class EveryDestination:
    """Clicks the ends of routes, their track, and track beside it. The site only notes what is asked."""

    def __init__(self, page, bench, site):
        self.page, self.site, self.asked, self.clicks = page, site, [], 0
        bench.request = self._note

    def _note(self, _site, request, _who=""):
        self.asked.append(request.target)
        replied = Future()
        replied.set_result(Reply(request.id, True))
        return replied

    def figures_of(self, route):
        pieces = set(map(piece_of, self.site.paths[route].ways))
        tracks = [(index, figure) for index, figure in enumerate(self.site.figures) if figure.kind == "track"]
        return {index for index, figure in tracks if piece_of(figure.way) in pieces}

    def routes_from(self, signal):
        return {name: route for name, route in self.site.equipment.routes.items() if route.signal == signal}

    def click_ends(self, signal):
        routes = self.routes_from(signal)
        for name, route in routes.items():
            same_end = [other for other in routes if self._end(other) == self._end(name)]
            self._try(signal, head(route.exit) if route.exit else f'[data-end="{name}"]', same_end)

    def click_track(self, signal):
        """Every piece of the sections that its routes use, also the legs that none of them runs over."""
        routes = self.routes_from(signal)
        sections = {section for route in routes.values() for section in route.sections}
        for index, figure in enumerate(self.site.figures):
            if figure.kind == "track" and figure.subject in sections:
                over_it = [name for name in routes if index in self.figures_of(name)]
                self._try(signal, f'[data-figure="{index}"]', over_it)

    def _end(self, route):
        path = self.site.paths[route]
        return path.exit or path.ways[-1]

    def _try(self, signal, selector, meant):
        page = self.page
        self.asked.clear()
        click_on(page, head(signal))
        expect(page.locator(".desk .message")).to_contain_text("Click where the route should end")
        if click_on(page, selector):
            self.clicks += 1
            self._expect(meant, f"{signal}, then {selector}")
        page.locator(".station").dispatch_event("keydown", {"key": "Escape"})

    def _expect(self, meant, what):
        message = self.page.locator(".desk .message")
        if len(meant) == 1:
            expect(message, what).to_contain_text("is set")
            assert self.asked == meant, what
        elif meant:
            expect(message, what).to_contain_text(f"{len(meant)} routes run there")
            message.get_by_role("button").last.press("Enter")
            expect(message, what).to_contain_text("is set")
            assert self.asked == meant[-1:], what
        else:
            expect(message, what).to_contain_text("To set a route, click its signal")
            assert not self.asked, what
