"""What `replay` and `why` print."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec

from seinhuis.common.errors import printable
from seinhuis.common.times import iso, moment
from seinhuis.history.audit import Verdict
from seinhuis.history.merging import End, merged
from seinhuis.history.selection import Selection
from seinhuis.history.stored import History, came_again, local
from seinhuis.history.what_if import Difference, Divergence
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.rules import site_in_force
from seinhuis.projections.timeline import Entry, entry
from seinhuis.projections.why import answer
from seinhuis.simulation.deadlines import Deadlines
from seinhuis.simulation.recording import is_simulated
from seinhuis.store.chain import ChainHead

_INDENT = 24
_OVERDUE_MS = 3000


class _Block(NamedTuple):
    at_ms: int
    version: int
    cause: str
    lines: list[str]
    site: str = ""


def timeline(
    histories: Mapping[str, Iterable[Event]], far: Mapping[End, End], wanted: Selection, as_json: bool
) -> Iterator[str]:
    """With several sites, every event names its site. `far` has the ends of the lines between them."""
    several = len(histories) > 1
    entries = ((site if several else "", event, entry(event)) for site, event in merged(histories, far))
    chosen = ((site, event, told) for site, event, told in entries if wanted.finds(event, told))
    if as_json:
        return (
            _json(told, data=event.cause, **({"site": site} if site else {})) for site, event, told in chosen
        )
    width = max(map(len, histories)) + 1 if several else 0
    return _under_dates(
        _Block(told.at, told.version, told.cause, _effects(told, wanted), site.ljust(width))
        for site, _, told in chosen
    )


def differences(partings: Iterable[Divergence], as_json: bool) -> Iterator[str]:
    if as_json:
        return map(_json, partings)
    return _under_dates(
        _Block(parting.at, parting.version, parting.cause, [*map(_difference, parting.differences)])
        for parting in partings
    )


def findings(site_id: str, verdict: Verdict, noted: ChainHead | None = None) -> Iterator[str]:
    counted = f"{verdict.events - verdict.undecided} events and {verdict.snapshots} snapshots"
    if not verdict.ok:
        yield verdict.difference or ""
        if verdict.events and verdict.version and not (noted and noted.version == verdict.version):
            yield f"Before that, {counted} are as stored."
        return
    yield f"{site_id}: {counted} recomputed, and all are as stored"
    if verdict.undecided:
        yield (
            f"{verdict.undecided} more events, the first being {verdict.first_undecided}, are whole and in"
            " order, but could not be decided anew: an earlier release decided them, by rules that this one"
            " does not have"
        )
    if verdict.unread:
        yield f"The first {verdict.unread} events were not checked: their archive was not found"
    if noted:
        yield f"The history has the noted head {noted}"
    yield f"head {verdict.head}"


def explanation(history: History, name: str, at: str | None, in_detail: bool = True) -> list[str]:
    """Without `at`, as things stand now. A time that came twice has an answer for each."""
    if at is None:
        return _explained(history, name, history.head, None, in_detail)
    at_ms, version = history.time_ms(at, "--at"), history.numbered(at, "--at")
    versions = [version] if version else history.versions_at(at_ms)
    if len(versions) == 1:
        return _explained(history, name, versions[0], at_ms, in_detail)
    answers = [
        line for version in versions for line in ("", *_explained(history, name, version, at_ms, in_detail))
    ]
    return [f"{came_again(at_ms, versions)}.", *answers]


def _explained(history: History, name: str, version: int, at_ms: int | None, in_detail: bool) -> list[str]:
    """Under the site file that was in force then."""
    site_state, last = history.store.site_state(history.site_id, version), history.event(version)
    stopped = isinstance(last.cause, events.Stopped)
    if at_ms is None:
        at_ms = last.at if is_simulated(site_state) else max(last.at, round(time.time() * 1000))
    clock_ms = at_ms + last.skew
    site = site_in_force(history.site_id, site_state)
    told = answer(site, site_state, name, clock_ms, None)
    lines = told.detail if in_detail else told.answer
    if not in_detail and told.detail != told.answer:
        ids = ", ".join(dict.fromkeys([name, *told.obstacles]))
        lines = [*lines, f"Ids: {ids}. Add --detail for the whole chain of reasons."]
    remark = f"As of event {version}, at {local(last.at)}."
    if stopped:
        remark = f"The service stopped at {local(last.at)} (event {version}): nothing was heard after that."
    elif is_simulated(site_state):
        remark = f"As of event {version} of a simulation, at {local(last.at)}."
    elif Deadlines(site_state).due_by(clock_ms - _OVERDUE_MS, site_state.clock_ms):
        remark += " A timer is overdue since, so the service was not running."
    return [*lines, remark]


def _json(told: Entry | Divergence, **more: Any) -> str:
    fields = {"version": told.version, "time": iso(told.at), **msgspec.structs.asdict(told), **more}
    return msgspec.json.encode(fields).decode()


def _under_dates(blocks: Iterable[_Block]) -> Iterator[str]:
    heading, latest = "", dict[str, int]()
    for at_ms, version, cause, lines, site in blocks:
        if at_ms < latest.get(site, at_ms):
            yield f"The clock {site and f'of {site.strip()} '}was set back."
        latest[site] = at_ms
        then = moment(at_ms, None).isoformat(timespec="milliseconds")
        if heading != (heading := f"{then[:10]} (UTC{then[23:]})"):
            yield heading
        yield f"{then[11:23]} {site}{f'#{version}':>8} {cause}"
        yield from (" " * (_INDENT + len(site)) + printable(line) for line in lines)


def _effects(told: Entry, wanted: Selection) -> list[str]:
    """Asked for an input or gateway, one wants all that it caused; asked for an effect, only that."""
    picked = [effect for effect in told.effects if wanted.picks(effect.id, effect.value)] if wanted else []
    effects, note = picked or told.effects, [f"note: {told.note}"] if told.note else []
    if told.kind == "configured" and told.version == 1 and not wanted:
        return [f"{len(effects)} ids get their first value", *note]
    lines = [f"-> {effect.id} {effect.value or 'is gone'}" for effect in effects]
    return [*lines, *told.trains, *(f"refused: {refusal}" for refusal in told.refusals), *note]


def _difference(parting: Difference) -> str:
    if parting.was == parting.would_be:
        return f"== {parting.id} is {parting.was or 'absent'} in both"
    return f"!= {parting.id} was {parting.was or 'absent'}, would be {parting.would_be or 'absent'}"
