"""Puts the report together."""

import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import PurePath
from typing import NamedTuple, TextIO

from seinhuis.common.errors import listed
from seinhuis.common.times import moment
from seinhuis.history.audit import Verdict
from seinhuis.history.figures import passages
from seinhuis.history.formatting import findings
from seinhuis.history.merging import merged
from seinhuis.history.stored import History, Span, lines_between, local
from seinhuis.history.train_graph import train_graph
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.statistics.figures import TrainRun
from seinhuis.report import bundle
from seinhuis.report.markup import Content, Markup, opening, rendered, tag
from seinhuis.report.sections import Sections
from seinhuis.simulation.recording import is_simulated
from seinhuis.store.chain import ChainHead
from seinhuis.store.opening import is_postgres
from seinhuis.store.store import Damaged

_TITLES = {
    "check": "Check",
    "notes": "Notes",
    "chart": "Timing chart",
    "trains": "Trains",
    "timeline": "Timeline",
    "alarms": "Alarms",
    "people": "Who did what",
    "why": "Why each output changed",
    "rules": "Rules in force",
}
_COLUMNS = {
    "notes": ("Event", "Note"),
    "timeline": ("Time", "Event", "Cause", "Effects"),
    "alarms": ("Event", "Priority", "Alarm", "Becomes"),
    "people": ("Event", "Who", "What", "Outcome"),
    "why": ("Event", "Output", "Reasons"),
}
_SIMULATED = (
    "This history comes from a sheet. Its inputs are what the sheet says. Its outputs, alarms and reasons are"
    " what these rules make of them, which may differ from what the real equipment did."
)
_NO_SCRIPT = "The diagram and the chart need JavaScript. All else is here without it."


class Part(NamedTuple):
    """One site's share in a report."""

    history: History
    span: Span
    verdict: Verdict


def write_report(file: TextIO, parts: list[Part], noted: ChainHead | None, title: str | None) -> None:
    """The report is about the first site. The others add their events, alarms and requests to it."""
    history, span, _ = parts[0]
    site_state, remarks = history.store.site_state(history.site_id, span.after), [*span.remarks]
    start_ms, end_ms = history.start_ms(span), _end_ms(history, span)
    with Sections(history.site_id, site_state, dated=_needs_dates(start_ms, end_ms)) as sections:
        if span.after:
            sections.begin(start_ms)
        try:
            _follow(parts, sections)
        except Damaged as error:
            remarks.append(f"The report ends early: {error}")
            end_ms = site_state.at
        remarks += _remarks(history, span, site_state)
        site_title = sections.site.title if sections.site else history.site_id
        facts = {"Site": f"{site_title} ({history.site_id})", "From": local(start_ms), "To": local(end_ms)}
        if parts[1:]:
            facts["With"] = f"the events of {listed([part.history.site_id for part in parts[1:]])}"
        facts |= _origin(history, span.after, site_state.version)
        _write_head(file, title or f"Incident report: {site_title}", facts, remarks)
        _write_sections(file, sections, parts, noted)
        _write(file, Markup("</main></body></html>"))


def _follow(parts: list[Part], sections: Sections) -> None:
    histories = {part.history.site_id: part.history for part in parts}
    neighbours = {name: next(history.sites()) for name, history in list(histories.items())[1:]}
    events = {part.history.site_id: part.history.events_with_progress(part.span) for part in parts}
    for site_id, event in merged(events, lines_between(list(histories.values()))):
        if site_id in neighbours:
            sections.follow_neighbour(neighbours[site_id], event)
        else:
            sections.follow(event)


def _write_sections(file: TextIO, sections: Sections, parts: list[Part], noted: ChainHead | None) -> None:
    checks = [
        _check(part.history.site_id, part.verdict, noted if part is parts[0] else None) for part in parts
    ]
    ready = {"check": tag("div", checks), "chart": tag("noscript", _NO_SCRIPT)}
    if runs := sections.trains.figures():
        ready["trains"] = _trains(runs)
    for name in _TITLES:
        _write_section(file, name, ready.get(name), sections)


def _end_ms(history: History, span: Span) -> int:
    """The time that was asked for, as far as the history vouches for it."""
    if span.upto is None or span.upto == history.head:
        end_ms = history.end_ms if span.to_ms is None else min(span.to_ms, history.end_ms)
        return max(end_ms, history.start_ms(span)) if history.lies_outside(span) else end_ms
    return history.event(span.upto).at if span.to_ms is None else span.to_ms


def _needs_dates(start_ms: int, end_ms: int) -> bool:
    start, end = moment(start_ms, None), moment(end_ms, None)
    return (start.date(), start.utcoffset()) != (end.date(), end.utcoffset())


def _remarks(history: History, span: Span, site_state: SiteState) -> Iterator[str]:
    if history.lies_outside(span):
        yield f"Nothing is stored of this time: {history.extent()}. The report shows how things stood then."
    elif not history.count(span):
        yield "No event is stored in this time. The report shows how things stood."
    if is_simulated(site_state):
        yield _SIMULATED


def _origin(history: History, after: int, upto: int) -> dict[str, str]:
    store = history.store.name
    now = local(round(time.time()) * 1000).replace(".000", "")
    told = f"#{after + 1} to #{upto}" if upto > after else f"None; the last before is #{after}"
    return {
        "Events": f"{told}, of {history.head:,} in the store",
        "Store": store if is_postgres(store) else PurePath(store).name,
        "Made": f"{now}, by Seinhuis {version('seinhuis')}",
    }


def _write(file: TextIO, *content: Content) -> None:
    file.write(rendered(content) + "\n")


def _write_head(file: TextIO, title: str, facts: dict[str, str], remarks: list[str]) -> None:
    _write(file, Markup("<!doctype html>"), opening("html", lang="en", data_theme="light"), opening("head"))
    _write(
        file, opening("meta", charset="utf-8"), opening("meta", name="viewport", content="width=device-width")
    )
    _write(file, tag("title", title), bundle.head(), Markup("</head>"))
    _write(file, opening("body", class_="report"), opening("main"), tag("h1", title))
    _write(file, tag("dl", ([tag("dt", key), tag("dd", text)] for key, text in facts.items())))
    _write(file, (tag("p", remark, class_="remark") for remark in remarks))
    _write(file, tag("nav", (tag("a", text, href=f"#{name}") for name, text in _TITLES.items())))


def _write_section(file: TextIO, name: str, ready: Markup | None, sections: Sections) -> None:
    """`ready` is the content of a section that did not grow with the events."""
    _write(file, opening("section", id=name), tag("h2", _TITLES[name]))
    if ready:
        _write(file, ready)
    elif not sections.counts[name]:
        _write(file, tag("p", "None in this time."))
    elif name in _COLUMNS:
        _write(
            file, opening("table"), tag("thead", tag("tr", (tag("th", column) for column in _COLUMNS[name])))
        )
        sections.copy(name, file)
        _write(file, Markup("</table>"))
    else:
        sections.copy(name, file)
    _write(file, Markup("</section>"))


def _trains(runs: list[TrainRun]) -> Markup:
    header = tag(
        "thead", tag("tr", (tag("th", column) for column in ("Train", "Section", "Entered", "Left", "For")))
    )
    rows = (tag("tr", (tag("td", cell) for cell in row)) for row in passages(runs))
    return tag("div", Markup(train_graph(runs)), tag("table", header, rows))


def _check(site_id: str, verdict: Verdict, noted: ChainHead | None) -> Markup:
    result = "The whole history passes its check." if verdict.ok else "The history FAILS its check."
    again = verdict.head and tag(
        "p",
        "To see later that it is still the same history: ",
        tag("code", f"seinhuis replay {site_id} --store STORE --check --head {verdict.head}"),
    )
    found = (tag("p", line) for line in findings(site_id, verdict, noted))
    return tag("div", tag("p", tag("b", result)), found, again, class_="passes" if verdict.ok else "fails")
