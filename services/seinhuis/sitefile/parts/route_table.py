"""Reads a row of the route table: checks its names, and words its columns as terms."""

import re
from dataclasses import dataclass

from seinhuis.common.errors import quoted
from seinhuis.program.model import Program
from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Term, cited, every, leaves, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.tables import Route, Signal, SiteFile

MAX_SECTIONS = 32
_BUTTON_POSITIONS = ("normal", "pressed", "pulled", "down", "up")
_POSITION = re.compile("(.+)([+\u2212\u2013-])")  # a route table's minus may be typographic


@dataclass(frozen=True)
class Requests:
    """How a route is asked for and cancelled. `by` is the input that asks; a way that it lacks is None."""

    by: str
    plain: Term | None
    sight: Term | None
    standing: Term
    cancel: Term


@dataclass(frozen=True)
class RouteRow:
    name: str
    route: Route
    switch: str
    cancel_s: float
    requests: Requests
    running: dict[str, str]
    flank: dict[str, str]
    to_set: Term
    to_clear: Term

    @property
    def points(self) -> dict[str, str]:
        return self.running | self.flank

    @property
    def active(self) -> Term:
        return self.holds(self.route.holds[-1])

    @property
    def on_sight(self) -> Term:
        if self.route.on_sight or self.requests.sight is None:
            return TRUE if self.route.on_sight else FALSE
        return Ref(f"{self.name}/on sight")

    @property
    def sections_clear(self) -> Term:
        return every(Is(section, "clear") for section in self.route.holds if self.is_checked(section))

    @property
    def destination_clear(self) -> Term:
        to = self.route.to
        return Is(to, "clear") if to and self.is_checked(to) else TRUE

    @property
    def in_position(self) -> Term:
        return in_position(self.points)

    def state(self, value: str) -> Term:
        return Is(self.name, value)

    def holds(self, section: str) -> Term:
        return Ref(f"{self.name} holds {section}")

    def holds_points(self, name: str, sections: list[str]) -> Term:
        """Points go with the last of the route's sections that they lie in; flank points with the route."""
        if name in self.running:
            return self.holds([section for section in self.route.holds if section in sections][-1])
        return self.active if name in self.flank else FALSE

    def is_checked(self, section: str) -> bool:
        return self.route.checks is None or section in self.route.checks


def in_position(points: dict[str, str]) -> Term:
    return every(Is(name, lie) & Is(f"{name}.shown", lie) for name, lie in points.items())


def read_row(builder: Builder, name: str, route: Route, file: SiteFile) -> RouteRow:
    signal = file.signals[builder.one_of(route.signal, file.signals, "signal", "from")]
    switch = _check_signal(builder, route, signal)
    _check_sections(builder, route)
    running, flank = (_read_points(builder, file, key, getattr(route, key)) for key in ("points", "flank"))
    _check_points(builder, route, file, running, flank)
    to_set = [cited(condition(builder, route.to_set, "to-set"), route.source)]
    to_clear = [cited(condition(builder, route.to_clear, "to-clear"), route.source)]
    for rule_name, rule in file.route_rules.items():
        if not rule.over or set(rule.over) & set(route.holds):
            to_set.append(Ref(f"{rule_name}/to set"))
            to_clear.append(Ref(f"{rule_name}/to clear"))
    requests = (_by_button if signal.button else _by_switch)(builder, route, switch)
    assert signal.cancel_s is not None
    return RouteRow(
        name, route, switch, signal.cancel_s, requests, running, flank, every(to_set), every(to_clear)
    )


def requester(program: Program, term: Term) -> str | None:
    """The one input whose request (`X becomes V`) a term reads, if there is just one."""
    words = [leaf.name.split(" ") for leaf in leaves(term) if isinstance(leaf, Ref)]
    switches = {it[0] for it in words if len(it) == 3 and it[1] == "becomes" and it[0] in program.inputs}
    return switches.pop() if len(switches) == 1 else None


def _check_signal(builder: Builder, route: Route, signal: Signal) -> str:
    switch = signal.switch or signal.button
    if not switch or signal.cancel_s is None:
        raise builder.error(
            f"{route.signal} needs a 'switch' or 'button', and 'cancel-s', to start routes", "from"
        )
    place, builder.place = builder.place, ("signals", route.signal)
    levels = (name for name, it in builder.program.inputs.items() if not it.counted)
    builder.one_of(switch, levels, "input", "switch" if signal.switch else "button")
    for value in builder.program.inputs[switch].values if signal.button else ():
        builder.one_of(value, _BUTTON_POSITIONS, "button position", "button")
    builder.place = place
    return switch


def _check_sections(builder: Builder, route: Route) -> None:
    if not 1 <= len(route.holds) <= MAX_SECTIONS or len(set(route.holds)) < len(route.holds):
        raise builder.error(f"needs 1 to {MAX_SECTIONS} different sections", "holds")
    for section in route.holds:
        builder.section(section, "holds")
    if route.to:
        inputs = builder.program.inputs
        tracks = (name for name, it in inputs.items() if "clear" in it.values and name not in route.holds)
        builder.one_of(route.to, tracks, "destination", "to")
    if route.checks is not None:
        for section in route.checks:
            builder.one_of(
                section, [*route.holds, *filter(None, [route.to])], "section of this route", "checks"
            )
        if route.holds[0] not in route.checks:
            raise builder.error(f"must name the first section, {route.holds[0]!r}", "checks")


def _read_points(builder: Builder, file: SiteFile, key: str, written: str) -> dict[str, str]:
    lies = {}
    for word in written.replace(",", " ").split():
        if not (parts := _POSITION.fullmatch(word)):
            raise builder.error(f'{quoted(word)} needs + or - after it, as in "9+ 11-"', key)
        name = parts[1] if parts[1] in file.points else f"points-{parts[1].removeprefix('points-')}"
        if builder.one_of(name, file.points, "points", key) in lies:
            raise builder.error(f"{name} is named twice", key)
        lies[name] = "plus" if parts[2] == "+" else "minus"
    return lies


def _check_points(
    builder: Builder, route: Route, file: SiteFile, running: dict[str, str], flank: dict[str, str]
) -> None:
    for name, points in file.points.items():
        crossed = set(points.sections) & set(route.holds)
        if crossed and name not in running:
            raise builder.error(f"runs over {name}, in {min(crossed)}: say how they lie", "points")
        if name in running and (not crossed or name in flank):
            raise builder.error(f"does not run over {name}: name them under 'flank' alone", "points")


def _by_button(builder: Builder, route: Route, button: str) -> Requests:
    if route.position or route.request or route.cancel:
        raise builder.error("a route under a button has no 'position', 'request' or 'cancel'")
    has = builder.program.inputs[button].values
    if route.through and ("up" not in has or route.on_sight):
        raise builder.error(f"a through route needs {button} to have 'up', and cannot be on sight", "through")
    if "down" not in has and (route.on_sight or "pressed" not in has):
        raise builder.error(f"{button} has no position that asks for this route", "from")
    cancels = [builder.leaves(button, value) for value in ("down", "up") if value in has]
    if "pulled" in has:
        cancels.append(builder.turns(button, "pulled"))
    return Requests(
        by=button,
        plain=builder.becomes(button, "pressed") if "pressed" in has else None,
        sight=builder.becomes(button, "down") if "down" in has else None,
        standing=Is(button, "up") if route.through else FALSE,
        cancel=some(cancels),
    )


def _by_switch(builder: Builder, route: Route, switch: str) -> Requests:
    if route.through:
        raise builder.error("only a route under a button can be a through route", "through")
    if route.position and not (route.request or route.cancel):
        builder.one_of(
            route.position, builder.program.inputs[switch].values, f"position of {switch}", "position"
        )
        asked, cancel = builder.becomes(switch, route.position), builder.leaves(switch, route.position)
    elif route.request and route.cancel and not route.position:
        asked, cancel = (
            condition(builder, route.request, "request"),
            condition(builder, route.cancel, "cancel"),
        )
    else:
        raise builder.error(f"needs the 'position' of {switch} that sets it, or else 'request' and 'cancel'")
    by = requester(builder.program, asked)
    if by is None:
        raise builder.error("must name one switch, as in 'key-4 becomes turned'", "request")
    return Requests(by, None if route.on_sight else asked, asked if route.on_sight else None, FALSE, cancel)
