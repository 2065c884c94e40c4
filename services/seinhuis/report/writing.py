"""Puts the report together."""

import time
from importlib.metadata import version
from pathlib import PurePath
from typing import TextIO

from seinhuis.history.audit import Verdict
from seinhuis.history.formatting import findings
from seinhuis.history.stored import History, Span, local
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


def write_report(
    file: TextIO, history: History, span: Span, verdict: Verdict, noted: ChainHead | None, title: str | None
) -> None:
    def write(*content: Content) -> None:
        file.write(rendered(content) + "\n")

    site_state, remarks = history.store.site_state(history.site_id, span.after), [*span.remarks]
    first_ms = history.event(span.after + 1).at
    if span.after and span.from_ms is not None and site_state.at <= span.from_ms:
        first_ms = min(span.from_ms, first_ms)
    with Sections(history.site_id, site_state) as sections:
        if span.after:
            sections.begin(first_ms)
        try:
            for event in history.events_with_progress(span):
                sections.follow(event)
        except Damaged as error:
            remarks.append(f"The report ends early: {error}")
        site_title = sections.site.title if sections.site else history.site_id
        store = history.store.name
        now = local(round(time.time()) * 1000).replace(".000", "")
        facts = {
            "Site": f"{site_title} ({history.site_id})",
            "From": local(first_ms),
            "To": local(site_state.at),
            "Events": f"#{span.after + 1} to #{site_state.version}, of {history.head:,} in the store",
            "Store": store if is_postgres(store) else PurePath(store).name,
            "Made": f"{now}, by Seinhuis {version('seinhuis')}",
        }
        remarks += [_SIMULATED] * is_simulated(site_state)
        title = title or f"Incident report: {site_title}"

        write(Markup("<!doctype html>"), opening("html", lang="en", data_theme="light"), opening("head"))
        write(
            opening("meta", charset="utf-8"), opening("meta", name="viewport", content="width=device-width")
        )
        write(
            tag("title", title),
            bundle.head(),
            Markup("</head>"),
            opening("body", class_="report"),
            opening("main"),
        )
        write(tag("h1", title), tag("dl", ([tag("dt", key), tag("dd", text)] for key, text in facts.items())))
        write(tag("p", remark, class_="remark") for remark in remarks)
        write(tag("nav", (tag("a", text, href=f"#{name}") for name, text in _TITLES.items())))
        for name, text in _TITLES.items():
            write(opening("section", id=name), tag("h2", text))
            if name == "check":
                write(_check(history.site_id, verdict, noted))
            elif name == "chart":
                write(tag("noscript", _NO_SCRIPT))
            elif not sections.counts[name]:
                write(tag("p", "None in this time."))
            elif name in _COLUMNS:
                write(opening("table"), tag("thead", tag("tr", (tag("th", it) for it in _COLUMNS[name]))))
                sections.copy(name, file)
                write(Markup("</table>"))
            else:
                sections.copy(name, file)
            write(Markup("</section>"))
        write(Markup("</main></body></html>"))


def _check(site_id: str, verdict: Verdict, noted: ChainHead | None) -> Markup:
    result = "The whole history passes its check." if verdict.ok else "The history FAILS its check."
    again = verdict.head and tag(
        "p",
        "To see later that it is still the same history: ",
        tag("code", f"seinhuis replay {site_id} --store STORE --check --head {verdict.head}"),
    )
    found = (tag("p", line) for line in findings(site_id, verdict, noted))
    return tag("div", tag("p", tag("b", result)), found, again, class_="passes" if verdict.ok else "fails")
