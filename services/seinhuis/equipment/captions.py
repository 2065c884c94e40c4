"""What a signaller calls the things of a site, and how their state is said in a sentence."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from seinhuis.equipment.inventory import Equipment
from seinhuis.equipment.records import Route
from seinhuis.program.model import UNKNOWN, Program

_NUMBERED = re.compile(r"([a-z]+)-(\d+[a-z]?)")
_ID = re.compile(r"[a-z0-9]+(?:[._-][a-z0-9]+)*")
_NAMES_TRACK = re.compile(r"section|track|line|approach|siding|platform", re.IGNORECASE)
_NAMES_A_LAMP = re.compile(r"lamp|light", re.IGNORECASE)
_NAMES_A_BRIDGE = re.compile(r"bridge|span|brug|brücke|pont", re.IGNORECASE)
_ROUTE_STATES = {
    "idle": "{route} is not set",
    "permitted": "{route} is permitted, but not set",
    "set": "{route} is set",
    "in-use": "a train is using {route}",
    "cancelling": "{route} is being cancelled",
}

Values = Callable[[str], str]
"""Gives an id's value."""


class Captions:
    """`names` has the captions that the site's panel gives to ids, and `english` their translations."""

    def __init__(
        self, equipment: Equipment, program: Program, names: Mapping[str, str], english: Mapping[str, str]
    ) -> None:
        self._equipment, self._program = equipment, program
        self._panel_names, self._english = names, english

    def device_of(self, name: str) -> str:
        """The output that a feedback input reports on. Any other id is its own."""
        return self._devices.get(name, name)

    def of(self, name: str) -> str:
        """Such as "signal 1", "the lock knob" or "the route from signal 1 to track 2"."""
        equipment = self._equipment
        if name in equipment.routes:
            return f"the route from {self.ends_of(equipment.routes[name])}"
        if name in self._devices:
            return f"the report of {self.of(self._devices[name])}"
        if name in equipment.signals:
            return self._with_kind("signal", name)
        if name in equipment.points:
            return self._with_kind("points", name)
        if name in equipment.spans and self._is_named_after_its_water(name):
            return f"the {self._caption(name)} bridge"
        return self._of_other(name)

    def _of_other(self, name: str) -> str:
        caption, (whole, _, part) = self._caption(name), name.rpartition(".")
        if caption == name and whole in self._names and part.replace("-", "").isalpha():
            return f"the {part.replace('-', ' ')} of {self.of(whole)}"
        if name in self._equipment.sections:
            return caption if _NAMES_TRACK.search(caption) else f"section {self._written(name) or name}"
        if self._is_a_lamp(name) and caption != name and not _NAMES_A_LAMP.search(caption):
            return f'the lamp "{caption}"'
        return caption if _needs_no_article(caption, name) else f"the {caption}"

    def all_of(self, name: str) -> list[str]:
        """Every caption under which somebody may look for an id."""
        on_the_panel = self._on_the_panel(name)
        captions = [on_the_panel, self._english.get(on_the_panel, ""), self.of(name).removeprefix("the ")]
        return [caption for caption in captions if caption and caption != name]

    def ends_of(self, route: Route) -> str:
        """Such as "signal 1 to track 2". Routes with the same ends are told apart."""
        ends = self._ends(route)
        return ends if self._routes_by_ends[ends] == 1 else f"{ends} ({route.name})"

    def destination(self, route: Route) -> str:
        return self.of(route.to or route.exit or route.stretches[-1])

    def state(self, name: str, values: Values) -> str:
        """What is so of an id. What a device was told is kept apart from what it shows."""
        equipment, device = self._equipment, self.device_of(name)
        if device in equipment.signals:
            return self._signal_state(device, values)
        if device in equipment.points:
            return self._points_state(device, values)
        if name in equipment.routes:
            return _ROUTE_STATES.get(values(name), "{route} is " + values(name)).format(route=self.of(name))
        if device != name:
            return f"{self.of(device)} reports {values(name)}, and was told {values(device)}"
        return f"{self.of(name)} is {values(name)}"

    def in_text(self, text: str, about: Iterable[str | None] = ()) -> str:
        """The text with a caption for each id. An id that is a plain word counts only if it is in `about`."""
        plain_words = set(about)

        def caption(found: re.Match[str]) -> str:
            word = found[0]
            is_an_id = word in self._names and (word in plain_words or not word.isalpha())
            if not is_an_id:
                return word
            has_an_article = text.endswith(("the ", "a ", "an ", "gateway "), 0, found.start())
            return word if has_an_article else self.of(word)

        return _ID.sub(caption, text)

    def _signal_state(self, name: str, values: Values) -> str:
        signal, told = self._equipment.signals[name], values(name)
        shown = values(signal.feedback) if signal.reports else told
        order = "to stop" if told == "stop" else f"to show {told}"
        if shown == told:
            return f"{self.of(name)} {'is at stop' if told == 'stop' else f'shows {told}'}"
        if shown == UNKNOWN:
            return f"{self.of(name)} was told {order}, and what it shows is unknown"
        still = "still " if told == signal.stop else ""
        return f"{self.of(name)} {still}shows {shown}, though it was told {order}"

    def _points_state(self, name: str, values: Values) -> str:
        points, told = self._equipment.points[name], values(name)
        shown = values(points.feedback) if points.reports else told
        if told not in ("plus", "minus"):
            lie = f"report {shown}, and " if points.reports else ""
            return f"{self.of(name)} {lie}have not been told how to lie"
        if shown == told:
            return f"{self.of(name)} lie in {told}"
        if shown == UNKNOWN:
            return f"{self.of(name)} were told to lie in {told}, and how they lie is unknown"
        return f"{self.of(name)} report {shown}, though they were told to lie in {told}"

    def _ends(self, route: Route) -> str:
        ends = f"{self.of(route.signal)} to {self.destination(route)}"
        return f"{ends} on sight" if route.on_sight else ends

    def _with_kind(self, kind: str, name: str) -> str:
        short, written = name.removeprefix(f"{kind}-"), self._written(name)
        shares_its_caption = self._uses_of_caption[written] > 1 and written != short
        caption = self._panel_names.get(name) or written or short
        if written and shares_its_caption and kind == "signal":
            caption = f"{caption} ({short})"
        return caption if kind in caption.lower() else f"{kind} {caption}"

    def _caption(self, name: str) -> str:
        """The panel's own word, in English if the site gives that. One that others share gets the id too."""
        written = self._written(name)
        names_another_thing = written.lower().startswith(("signal ", "points ", "route "))
        if not written or written.lower() in name or names_another_thing:
            numbered = _NUMBERED.fullmatch(name)
            return f"{numbered[1]} {numbered[2]}" if numbered else name
        if self._uses_of_caption[written] == 1:
            return written
        numbered = _NUMBERED.fullmatch(name)
        return f"{written} {numbered[2]}" if numbered else f"{written} ({name})"

    def _is_named_after_its_water(self, span: str) -> bool:
        """A panel may do that, but "the canal is open" would not say that the bridge is."""
        caption = self._caption(span)
        return caption[0].isupper() and not _NAMES_A_BRIDGE.search(caption)

    def _is_a_lamp(self, name: str) -> bool:
        return name in self._program.shown and self._program.shown[name].kind == "lamp"

    def _written(self, name: str) -> str:
        caption = self._on_the_panel(name)
        return self._english.get(caption, caption).strip()

    def _on_the_panel(self, name: str) -> str:
        shown = self._program.shown.get(name)
        return self._panel_names.get(name) or (shown.label if shown else "")

    @cached_property
    def _devices(self) -> dict[str, str]:
        """The output that each feedback input reports on."""
        return {feedback: output for output, feedback in self._equipment.feedback.items()}

    @cached_property
    def _names(self) -> set[str]:
        return {*self._program.inputs, *self._program.shown, *self._equipment.sections}

    @cached_property
    def _uses_of_caption(self) -> Counter[str]:
        return Counter(map(self._written, self._names))

    @cached_property
    def _routes_by_ends(self) -> Counter[str]:
        return Counter(map(self._ends, self._equipment.routes.values()))


def _needs_no_article(caption: str, name: str) -> bool:
    is_a_bare_id = caption == name and not name.isalpha()
    return is_a_bare_id or caption[0].isupper() or caption[-1].isdigit()


def sentence(text: str) -> str:
    """With a capital first letter, unless it starts with an id, which is always written in lower case."""
    if not text.partition(" ")[0].replace("'", "").rstrip(",:").isalpha():
        return text
    return text[:1].upper() + text[1:]
