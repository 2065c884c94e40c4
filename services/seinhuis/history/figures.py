"""`stats`: the figures of a span of history, and how they are printed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo

from seinhuis.common.errors import printable
from seinhuis.common.times import clock_time
from seinhuis.history.stored import History, Span, local
from seinhuis.projections.statistics import Figures, Statistics
from seinhuis.projections.statistics.figures import Alarms, Lengths, TrainRun


def begin(history: History, span: Span, zone: tzinfo | None = None) -> Statistics:
    """The days of its plots are those of `zone`, by default this machine's."""
    site_state = history.store.site_state(history.site_id, span.after)
    return Statistics(history.site_id, site_state, history.start_ms(span), zone)


def finish(statistics: Statistics, history: History, span: Span) -> Figures:
    """The quiet time after the span's last event counts too, as far as the history vouches for it."""
    if span.upto is not None and span.upto < history.head:
        return statistics.figures(span.to_ms, history.event(span.upto + 1))
    return statistics.figures(history.end_ms if span.to_ms is None else min(span.to_ms, history.end_ms))


def figures_of(history: History, span: Span) -> Figures:
    statistics = begin(history, span)
    for event in history.events_with_progress(span):
        statistics.apply(event)
    return finish(statistics, history, span)


def told(figures: Figures) -> Iterator[str]:
    start, end = (
        f"{datetime.fromisoformat(at).astimezone():%Y-%m-%d %H:%M:%S}" for at in (figures.start, figures.end)
    )
    down = f", and was down for {length(figures.down_s)}" if figures.down_s else ""
    yield f"{figures.site}, {start} to {end}: {figures.events:,} events"
    yield f"The service ran for {length(figures.running_s)}{down}"
    yield from _table(
        ["Bridge", "openings", "mean", "longest", "in all", ""],
        (
            [name, bridge.openings, *_lengths(bridge.open), "open at the end" if bridge.open_at_end else ""]
            for name, bridge in figures.bridges.items()
        ),
    )
    yield from _table(
        ["Signal", "trains", "stood", "mean", "longest", "in all"],
        (
            [name, signal.trains, signal.stood and signal.stood.count, *_lengths(signal.stood)]
            for name, signal in figures.signals.items()
        ),
    )
    resets = [[f"{row.by}: {row.action} of {row.target}", row.granted, row.refused] for row in figures.resets]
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
            for name, points in figures.points.items()
        ),
    )
    yield from _table(
        ["Gateway", "heard", "outages", "longest", "reboots", "losses"],
        (
            [name, _share(g.availability), g.outages.count, length(g.outages.longest_s), g.reboots, g.losses]
            for name, g in figures.gateways.items()
        ),
    )
    yield from _table(["Train", "section", "entered", "left", "for"], passages(figures.trains))
    yield from _alarms(figures.alarms)


def passages(runs: list[TrainRun]) -> Iterator[list[str]]:
    """A row for each section of each named train. The name and the date stand on its first row."""
    for run in runs:
        day_ms = run.passages[0].entered
        for index, passage in enumerate(run.passages):
            entered = clock_time(passage.entered, day_ms, None) if index else local(passage.entered)[:19]
            row = ["" if index else run.name, passage.section, entered]
            if passage.left is None:
                yield [*row, "-", "-"]
            else:
                yield [
                    *row,
                    clock_time(passage.left, day_ms, None),
                    length((passage.left - passage.entered) / 1000),
                ]


def _alarms(alarms: Alarms) -> Iterator[str]:
    priorities = ", ".join(f"{count:,} {priority}" for priority, count in alarms.by_priority.items())
    chattering = ", ".join(f"{name} ({count:,})" for name, count in alarms.chattering.items())
    standing = ", ".join(f"{name} ({length(s)})" for name, s in alarms.standing.items())
    floods = (
        f"{alarms.floods.count:,}, for {_share(alarms.flood_share)} of the time"
        if alarms.floods.count
        else "none"
    )
    rate = f"{alarms.per_10_min or 0:g} in 10 min on average, and {alarms.peak_10_min} at the peak"
    acknowledged = alarms.to_acknowledge
    after = f", after {length(acknowledged.mean_s)} on average" if acknowledged.count else ""
    yield from (
        "",
        "Alarms",
        f"  raised        {alarms.raised:,}: {priorities}; {alarms.while_shelved:,} more while shelved",
        f"  rate          {rate}",
        f"  floods        {floods}",
        f"  chattering    {chattering or 'none'}",
        f"  standing      {standing or 'none'}",
        f"  acknowledged  {acknowledged.count:,}{after}",
    )
    rows = ([worst.id, worst.count, f"{worst.share:.0%}", worst.priority] for worst in alarms.worst)
    yield from _table(["Worst alarms", "raised", "share", "priority"], rows)


def length(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds < 59.995:
        return f"{round(seconds, 2):g} s"
    units = [(86_400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s")]
    large, name, small, small_name = next(unit for unit in units if round(seconds) >= unit[0])
    whole, rest = divmod(round(seconds / small), large // small)
    return f"{whole} {name} {rest} {small_name}" if rest else f"{whole} {name}"


def _lengths(lengths: Lengths | None) -> list[str]:
    if lengths is None or not lengths.count:
        return ["-", "-", "-"]
    return [length(lengths.mean_s), length(lengths.longest_s), length(lengths.total_s)]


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
