"""What each event adds to each section. The sections grow on disk, side by side."""

import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack
from typing import TextIO

import msgspec

from seinhuis.equipment import Site
from seinhuis.history.stored import local
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.rules import site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.statistics.train_times import TrainTimes
from seinhuis.projections.timeline import Entry, entry
from seinhuis.projections.why import answers
from seinhuis.report.markup import Content, Markup, attribute, lines, rendered, tag
from seinhuis.report.steps import Step, Steps

NAMES = ("notes", "timeline", "alarms", "people", "why", "rules")
_DETECTED = frozenset(["clear", "occupied", "blocked"])
_encode = msgspec.json.Encoder().encode
_IN_DETAIL = tag("summary", "In detail")
_Before = dict[str, str | None]
"""The value that each id which an event changes had before it."""


class Sections(ExitStack):
    """Follows the events after `site_state`, which it takes over.

    With `dated`, every time has its date and its offset, as a report over several days needs.
    """

    def __init__(self, site_id: str, site_state: SiteState, dated: bool) -> None:
        super().__init__()
        self.counts = Counter[str]()
        self.site: Site | None = None
        self._site_id, self._site_state, self._dated = site_id, site_state, dated
        self._files = {
            name: self.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace"))  # noqa: SIM115
            for name in NAMES
        }
        self.trains = TrainTimes()
        self._steps = Steps(site_state)
        self._day = self._hour_and_minute = ""
        self._minute: int | None = None
        self._skew_ms: int | None = None
        self._worked: set[str] = set()

    def copy(self, name: str, file: TextIO) -> None:
        self._files[name].seek(0)
        shutil.copyfileobj(self._files[name], file)

    def begin(self, at_ms: int) -> None:
        """With the state that the earlier events left."""
        site_state, values = self._site_state, self._site_state.values
        site = self._put_in_force(at_ms)
        step = self._steps.whole(site, at_ms, at_ms + site_state.clock_ms - site_state.at)
        self.trains.move(site_state.trains, at_ms)
        inputs = site.program.inputs.items()
        unusual = [f"{name} {values[name]}" for name, known in inputs if values.get(name) != known.values[0]]
        said = [tag("b", "As things stood"), tag("div", f"Not at rest: {', '.join(unusual) or 'no input'}")]
        outputs = [f"{name} {values[name]}" for name in site.safe_outputs]
        self._row(at_ms, site_state.version, said, outputs, step)
        for name, rule in site.program.alarms.items():
            if values.get(name, "normal") != "normal":
                since = f"{values[name]} from before, since {local(site_state.since[name])[:19]}"
                self._add("alarms", _cells("", rule.priority, [rule.text, tag("small", name)], since))

    def follow(self, event: Event) -> None:
        before = {name: self._site_state.values.get(name) for name, _ in event.changes}
        self._site_state.apply(event)
        if self.site is None or isinstance(event.cause, events.Configured):
            site = self._put_in_force(event.at)
            step = self._steps.whole(site, event.at, event.clock_ms)
        else:
            site, step = self.site, self._steps.after(self.site, event)
        if event.trains:
            self.trains.move(event.trains, event.at)
        told = entry(event)
        is_grave = self._alarms(site, event, before)
        self._timeline(event, told, step, is_key=is_grave or bool(told.note))
        if told.note:
            self._add("notes", _cells(self._link(event), [told.note, tag("small", told.cause)]))
        self._people(event, told, before)
        self._reasons(site, event, told, before)

    def follow_neighbour(self, site: Site, event: Event) -> None:
        """Its rows name their site. The diagram, the chart and the reasons are of the report's own site."""
        told, anchor = entry(event), f"{site.id}-{event.version}"
        link = tag("a", f"{self._time(event.at)} {site.id} #{event.version}", href=f"#{anchor}")
        when = self._under_its_day(event.at)
        cells = (
            when,
            f"{site.id} #{event.version}",
            _said(told),
            [tag("div", line) for line in _effects(told)],
        )
        self._add("timeline", tag("tr", (tag("td", cell) for cell in cells), id=anchor, class_="neighbour"))
        for name, value in event.changes if event.version > 1 else ():
            if rule := site.program.alarms.get(name):
                self._add(
                    "alarms", _cells(link, rule.priority, [rule.text, tag("small", name)], value or "gone")
                )
        if isinstance(event.cause, events.Requested):
            self._add(
                "people",
                _cells(link, event.cause.request.by or "not named", told.cause, _outcome(told) or "done"),
            )
        if told.note:
            self._add("notes", _cells(link, [told.note, tag("small", told.cause)]))

    def _timeline(self, event: Event, told: Entry, step: Step, is_key: bool) -> None:
        jump_ms = 0 if self._skew_ms is None else self._skew_ms - event.skew
        self._skew_ms = event.skew
        if abs(jump_ms) >= 1000:
            self._heading(
                f"The clock was set {'forward' if jump_ms > 0 else 'back'} by {abs(jump_ms) / 1000:,.0f} s"
            )
        self._row(event.at, event.version, _said(told), _effects(told), step, is_key)

    def _alarms(self, site: Site, event: Event, before: _Before) -> bool:
        """Returns whether a high alarm was raised."""
        is_grave = False
        for name, value in event.changes:
            if name in site.program.alarms and before[name]:
                rule = site.program.alarms[name]
                is_grave |= value == "active" and rule.priority == "high"
                what = [rule.text, tag("small", name)]
                self._add("alarms", _cells(self._link(event), rule.priority, what, value or "gone"))
        return is_grave

    def _people(self, event: Event, told: Entry, before: _Before) -> None:
        cause = event.cause
        if isinstance(cause, events.Requested):
            who = cause.request.by or "not named"
            self._add("people", _cells(self._link(event), who, told.cause, _outcome(told) or "done"))
        elif isinstance(cause, events.Reported):
            moved = [
                f"{said.id} {said.value}"
                for said in cause.events
                if said.id in self._worked and before.get(said.id) not in (None, "unknown")
            ]
            if moved:
                who = f"at gateway {cause.gateway}"
                self._add("people", _cells(self._link(event), who, ", ".join(moved), _outcome(told)))

    def _reasons(self, site: Site, event: Event, told: Entry, before: _Before) -> None:
        values, shown = self._site_state.values, site.program.shown
        names = [name for name, old in before.items() if old and name in shown and values[name] != old]
        if not names:
            return
        link, when = self._link(event), tag("small", f"when {told.cause}")
        for name, why in zip(
            names, answers(site, self._site_state, names, event.clock_ms, None, False), strict=True
        ):
            detail = tag("details", _IN_DETAIL, lines(why.detail))
            change = [tag("b", name), tag("div", f"{before[name]} → {values[name]}")]
            self._add("why", _cells(link, change, [when, lines(why.answer), detail]))

    def _put_in_force(self, at_ms: int) -> Site:
        self.site = site = site_in_force(self._site_id, self._site_state)
        self._worked = _worked_by_people(site)
        self.trains.place(site)
        rules, stored = self._site_state.rules, "stored by an earlier release, without its expansion"
        if rules.version:
            release = f" by release {rules.release}" if rules.release else ""
            stored = f"stored with event {rules.version}{release}. SHA-256 of these rules: {rules.digest}"
        about = tag("p", f"In force at {local(at_ms)[:19]}, {stored}")
        self._add("rules", [about, lines(site.text.splitlines())])
        return site

    def _row(
        self, at_ms: int, version: int, said: Content, effects: list[str], step: Step, is_key: bool = False
    ) -> None:
        """Every event has such a row, so it is written in one piece."""
        when, data = self._under_its_day(at_ms), attribute(_encode(step).decode())
        marks = ' class="key"' if is_key else ""
        changes = "".join([f"<div>{rendered(effect)}</div>" for effect in effects])
        cells = f"<td>{when}</td><td>#{version}</td><td>{rendered(said)}</td><td>{changes}</td>"
        self._add("timeline", Markup(f'<tr id="e{version}"{marks} data-step={data}>{cells}</tr>'))

    def _under_its_day(self, at_ms: int) -> str:
        """The time for a row of the timeline, which first gets a heading if the day is another."""
        minute, rest_ms = divmod(at_ms, 60_000)
        if minute != self._minute:  # a zone's offset is whole minutes, so the date is worked out once in each
            when = local(minute * 60_000)
            self._minute, self._hour_and_minute = minute, when[11:17]
            if (day := f"{when[:10]} (UTC{when[23:]})") != self._day:
                self._day = day
                self._heading(day)
        return f"{self._hour_and_minute}{rest_ms / 1000:06.3f}"

    def _heading(self, text: str) -> None:
        self._add("timeline", tag("tr", tag("th", text, colspan=4), class_="day"))

    def _link(self, event: Event) -> Markup:
        return tag("a", f"{self._time(event.at)} #{event.version}", href=f"#e{event.version}")

    def _time(self, at_ms: int) -> str:
        return local(at_ms) if self._dated else local(at_ms)[11:23]

    def _add(self, name: str, content: Content) -> None:
        self.counts[name] += 1
        self._files[name].write(rendered(content) + "\n")


def _said(told: Entry) -> Content:
    if not told.refusals and not told.note:
        return Markup(f"<span>{rendered(told.cause)}</span>")
    refusals = [tag("div", f"refused: {text}", class_="refused") for text in told.refusals]
    return [tag("span", told.cause), refusals, told.note and tag("div", told.note, class_="note")]


def _effects(told: Entry) -> list[str]:
    if told.version == 1:
        return [f"{len(told.effects)} ids get their first value"]
    return [*(f"{effect.id} {effect.value or 'is gone'}" for effect in told.effects), *told.trains]


def _outcome(told: Entry) -> str:
    return "; ".join(f"refused: {text}" for text in told.refusals)


def _worked_by_people(site: Site) -> set[str]:
    """The switches, buttons, knobs and keys: every level that no train and no machine moves."""
    equipment = site.equipment
    others = {*equipment.feedback.values(), *equipment.spans, *equipment.detectors}
    others.update(name for crossing in equipment.crossings.values() for name in crossing.inputs)
    return {name for name in site.levels if name not in others and _DETECTED.isdisjoint(site.values_of(name))}


def _cells(*cells: Content) -> Markup:
    return tag("tr", (tag("td", cell) for cell in cells))
