"""`stats`: the figures of a span of history, and how they are printed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from seinhuis.common.errors import printable
from seinhuis.history.stored import History, Span
from seinhuis.projections.statistics import Figures, Statistics
from seinhuis.projections.statistics.figures import Alarms, Lengths


def begin(history: History, span: Span) -> Statistics:
    site_state = history.store.site_state(history.site_id, span.after)
    from_ms = history.event(min(span.after + 1, history.head)).at
    if span.after and span.from_ms is not None and site_state.at <= span.from_ms:
        from_ms = min(span.from_ms, from_ms)
    return Statistics(history.site_id, site_state, from_ms)


def figures_of(history: History, span: Span) -> Figures:
    statistics = begin(history, span)
    for event in history.events_with_progress(span):
        statistics.apply(event)
    goes_on = span.upto is not None and span.upto < history.head
    return statistics.figures(span.to_ms, history.event((span.upto or 0) + 1) if goes_on else None)


def told(it: Figures) -> Iterator[str]:
    start, end = (f"{datetime.fromisoformat(at).astimezone():%Y-%m-%d %H:%M:%S}" for at in (it.start, it.end))
    down = f", and was down for {length(it.down_s)}" if it.down_s else ""
    yield f"{it.site}, {start} to {end}: {it.events:,} events"
    yield f"The service ran for {length(it.running_s)}{down}"
    yield from _table(
        ["Bridge", "openings", "mean", "longest", "in all", ""],
        (
            [name, bridge.openings, *_lengths(bridge.open), "open at the end" * bridge.open_at_end]
            for name, bridge in it.bridges.items()
        ),
    )
    yield from _table(
        ["Signal", "trains", "stood", "mean", "longest", "in all"],
        (
            [name, signal.trains, signal.stood and signal.stood.count, *_lengths(signal.stood)]
            for name, signal in it.signals.items()
        ),
    )
    resets = [[f"{row.by}: {row.action} of {row.target}", row.granted, row.refused] for row in it.resets]
    yield from _table(["Reset", "granted", "refused"], resets or [["none", "", ""]])
    yield from _table(
        ["Points", "throws", "mean", "longest", "at first", "at last", "drift", "unfinished"],
        (
            [
                name,
                points.throws.count,
                *_lengths(points.throws)[:2],
                length(points.first_s),
                length(points.last_s),
                None if points.drift_s is None else f"{points.drift_s:+.2f} s",
                points.unfinished,
            ]
            for name, points in it.points.items()
        ),
    )
    yield from _table(
        ["Gateway", "heard", "outages", "longest", "reboots", "losses"],
        (
            [name, _share(g.availability), g.outages.count, length(g.outages.longest_s), g.reboots, g.losses]
            for name, g in it.gateways.items()
        ),
    )
    yield from _alarms(it.alarms)


def _alarms(it: Alarms) -> Iterator[str]:
    priorities = ", ".join(f"{count:,} {priority}" for priority, count in it.by_priority.items())
    chattering = ", ".join(f"{name} ({count:,})" for name, count in it.chattering.items())
    standing = ", ".join(f"{name} ({length(s)})" for name, s in it.standing.items())
    floods = f"{it.floods.count:,}, for {_share(it.flood_share)} of the time" if it.floods.count else "none"
    acknowledged = it.to_acknowledge
    after = f", after {length(acknowledged.mean_s)} on average" if acknowledged.count else ""
    yield from (
        "",
        "Alarms",
        f"  raised        {it.raised:,}: {priorities}; {it.while_shelved:,} more while shelved",
        f"  rate          {it.per_10_min or 0:g} in 10 min on average, and {it.peak_10_min} at the peak",
        f"  floods        {floods}",
        f"  chattering    {chattering or 'none'}",
        f"  standing      {standing or 'none'}",
        f"  acknowledged  {acknowledged.count:,}{after}",
    )
    rows = ([worst.id, worst.count, f"{worst.share:.0%}", worst.priority] for worst in it.worst)
    yield from _table(["Worst alarms", "raised", "share", "priority"], rows)


def length(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds < 59.995:
        return f"{round(seconds, 2):g} s"
    units = [(86_400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s")]
    large, name, small, small_name = next(it for it in units if round(seconds) >= it[0])
    whole, rest = divmod(round(seconds / small), large // small)
    return f"{whole} {name}" + f" {rest} {small_name}" * bool(rest)


def _lengths(it: Lengths | None) -> list[str]:
    return [length(s) for s in ((it.mean_s, it.longest_s, it.total_s) if it and it.count else (None,) * 3)]


def _share(share: float | None) -> str:
    """Only all of it is 100%."""
    return "-" if share is None else f"{share if share == 1 else min(share, 0.9999):.2%}"


def _table(header: list[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    cells = [[_cell(cell) for cell in row] for row in rows]
    if cells:
        cells = [header, *([f"  {first}", *rest] for first, *rest in cells)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        yield ""
        for first, *rest in cells:
            yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()


def _cell(value: object) -> str:
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else printable(str(value))
