"""What each event adds to each section. The sections grow on disk, side by side."""

import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack
from typing import Any, TextIO

import msgspec

from seinhuis.common.times import moment
from seinhuis.dashboard.drawings import cached_drawing
from seinhuis.dashboard.state import track_of
from seinhuis.equipment import Site
from seinhuis.history.stored import local
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.memory import COUNT, TRUE
from seinhuis.interlocking.rules import site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.timeline import Entry, entry
from seinhuis.projections.why import why
from seinhuis.report.markup import Content, Markup, lines, rendered, tag

NAMES = ("notes", "timeline", "alarms", "people", "why", "rules")
_DETECTED = frozenset(["clear", "occupied", "blocked"])


class Sections(ExitStack):
    """Follows the events after `site_state`, which it takes over."""

    def __init__(self, site_id: str, site_state: SiteState) -> None:
        super().__init__()
        self.counts = Counter[str]()
        self.site: Site | None = None
        self._site_id, self._site_state = site_id, site_state
        self._files = {
            name: self.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace"))  # noqa: SIM115
            for name in NAMES
        }
        self._sent: dict[str, object] = {}
        self._day = ""
        self._before: Event | None = None
        self._worked: set[str] = set()

    def copy(self, name: str, file: TextIO) -> None:
        self._files[name].seek(0)
        shutil.copyfileobj(self._files[name], file)

    def begin(self, at_ms: int) -> None:
        """With the state that the earlier events left."""
        site_state = self._site_state
        step = self._step(at_ms, at_ms + site_state.clock_ms - site_state.at, self._put_in_force(at_ms))
        site, values = site_in_force(self._site_id, site_state), site_state.values
        unusual = [
            f"{name} {values[name]}"
            for name, it in site.program.inputs.items()
            if values.get(name) != it.values[0]
        ]
        said = [tag("b", "As things stood"), tag("div", f"Not at rest: {', '.join(unusual) or 'no input'}")]
        self._row(
            at_ms, site_state.version, said, [f"{name} {values[name]}" for name in site.safe_outputs], step
        )
        for name, rule in site.program.alarms.items():
            if values.get(name, "normal") != "normal":
                since = f"{values[name]} from before, since {local(site_state.since[name])[:19]}"
                self._add("alarms", _cells("", rule.priority, [rule.text, tag("small", name)], since))

    def follow(self, event: Event) -> None:
        before, self._before = self._before, event
        was = {name: self._site_state.values.get(name) for name, _ in event.changes}
        self._site_state.apply(event)
        it, new_rules = entry(event), isinstance(event.cause, events.Configured)
        step = self._step(
            event.at, event.clock_ms, self._put_in_force(event.at) if new_rules else None, event
        )
        site = site_in_force(self._site_id, self._site_state)
        if before and abs(event.skew - before.skew) >= 1000:
            way = "back" if event.skew > before.skew else "forward"
            self._heading(f"The clock was set {way} by {abs(event.skew - before.skew) / 1000:,.0f} s")
        effects = [f"{effect.id} {effect.value or 'is gone'}" for effect in it.effects]
        if event.version == 1:
            effects = [f"{len(effects)} ids get their first value"]
        note = it.note and tag("div", it.note, class_="note")
        refusals = [tag("div", f"refused: {text}", class_="refused") for text in it.refusals]
        alarms = [(name, value) for name, value in event.changes if name in site.program.alarms and was[name]]
        grave = any(
            value == "active" and site.program.alarms[name].priority == "high" for name, value in alarms
        )
        self._row(
            event.at,
            event.version,
            [tag("span", it.cause), refusals, note],
            effects,
            step,
            bool(note) or grave,
        )
        if it.note:
            self._add("notes", _cells(_link(event), [it.note, tag("small", it.cause)]))
        for name, value in alarms:
            rule = site.program.alarms[name]
            self._add(
                "alarms",
                _cells(_link(event), rule.priority, [rule.text, tag("small", name)], value or "gone"),
            )
        self._people(site, event, it, was)
        for name, old in was.items():
            if old and name in site.program.shown and (new := self._site_state.values[name]) != old:
                reasons = why(site, self._site_state, name, event.clock_ms, None, advise=False)
                change = [tag("b", name), tag("div", f"{old} → {new}")]
                self._add(
                    "why", _cells(_link(event), change, [tag("small", f"when {it.cause}"), lines(reasons)])
                )

    def _people(self, site: Site, event: Event, it: Entry, was: dict[str, str | None]) -> None:
        cause, outcome = event.cause, "; ".join(f"refused: {text}" for text in it.refusals)
        if isinstance(cause, events.Requested):
            self._add(
                "people", _cells(_link(event), cause.request.by or "not named", it.cause, outcome or "done")
            )
        elif isinstance(cause, events.Reported):
            moved = [
                f"{said.id} {said.value}"
                for said in cause.events
                if said.id in self._worked and was.get(said.id) not in (None, "unknown")
            ]
            if moved:
                who = f"at gateway {cause.gateway}"
                self._add("people", _cells(_link(event), who, ", ".join(moved), outcome))

    def _put_in_force(self, at_ms: int) -> Site:
        self.site = site = site_in_force(self._site_id, self._site_state)
        items, rules = cached_drawing(site).items, self._site_state.rules
        crossings = site.equipment.crossings.values()
        reported_back = {
            *site.equipment.feedback.values(),
            *(name for each in crossings for name in each.inputs),
        }
        machinery = {"bridge", "loop", "section"}
        self._worked = {
            name
            for name in site.levels
            if name not in reported_back
            and _DETECTED.isdisjoint(site.values_of(name))
            and (name not in items or items[name].look not in machinery)
        }
        stored = (
            f"stored with event {rules.version}{rules.release and ' by release '}{rules.release}."
            f" SHA-256 of the file and its expansion: {rules.digest}"
            if rules.version
            else "stored by an earlier release, without its expansion"
        )
        about = tag("p", f"In force at {local(at_ms)[:19]}, {stored}")
        self._add("rules", [about, lines(site.text.splitlines())])
        return site

    def _step(
        self, at_ms: int, clock_ms: int, new: Site | None, event: Event | None = None
    ) -> dict[str, Any]:
        """What the script needs to follow. `wall` is the local time as if it were UTC."""
        site_state = self._site_state
        step: dict[str, Any] = {
            "clock": clock_ms,
            "values": site_state.values if new or not event else dict(event.changes),
        }
        if new:
            offset = moment(at_ms, None).utcoffset()
            step |= {
                "drawing": cached_drawing(new),
                "wall": at_ms + (offset.total_seconds() * 1000 if offset else 0),
            }
        if new or (event and any(key.startswith((TRUE, COUNT)) for key in event.memory)):
            now = track_of(site_in_force(self._site_id, site_state), site_state)
            step |= {name: table for name, table in now.items() if table != self._sent.get(name)}
            self._sent = now
        return step

    def _row(
        self,
        at_ms: int,
        version: int,
        said: Content,
        effects: list[str],
        step: dict[str, Any],
        key: bool = False,
    ) -> None:
        when = local(at_ms)
        if self._day != (day := f"{when[:10]} (UTC{when[23:]})"):
            self._day = day
            self._heading(day)
        cells = (when[11:23], f"#{version}", said, [tag("div", it) for it in effects])
        data = msgspec.json.encode(step).decode()
        row = tag(
            "tr", (tag("td", it) for it in cells), id=f"e{version}", class_=key and "key", data_step=data
        )
        self._add("timeline", row)

    def _heading(self, text: str) -> None:
        self._add("timeline", tag("tr", tag("th", text, colspan=4), class_="day"))

    def _add(self, name: str, content: Content) -> None:
        self.counts[name] += 1
        self._files[name].write(rendered(content) + "\n")


def _link(event: Event) -> Markup:
    return tag("a", f"{local(event.at)[11:23]} #{event.version}", href=f"#e{event.version}")


def _cells(*cells: Content) -> Markup:
    return tag("tr", (tag("td", it) for it in cells))
