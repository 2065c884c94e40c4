"""A report or a request as the rows of a recording."""

from dataclasses import replace

from msgspec import UNSET

from seinhuis.common.errors import printable
from seinhuis.equipment import Site
from seinhuis.interlocking.events import Reported
from seinhuis.protocol.messages import NAME_TRAIN, NEED_REASON, SITE_WIDE, VALUED, Request
from seinhuis.simulation.actions import ACTIONS
from seinhuis.simulation.sheet import Row


def report_rows(report: Reported, was_heard: bool, time_ms: int) -> list[Row]:
    action = "late" if report.late else "set" if report.heard else "held"
    rows = [
        Row(0, time_ms, action, said.id, said.value, None if said.count is UNSET else said.count)
        for said in report.events
    ]
    # Only a report that makes its gateway heard is more than its events one by one.
    if report.heard and not was_heard:
        rows[:-1] = [replace(row, action="part") for row in rows[:-1]]
    return rows


def request_row(site: Site, request: Request, time_ms: int) -> Row | None:
    """None if it names nothing of this site: it changed nothing, and a sheet cannot say it."""
    action, target, orders = request.action, request.target, site.program.orders
    value = printable(request.reason.strip())
    if action in ("ack", "shelve", "unshelve"):
        target = target if target in site.program.alarms else f"alarm.{target}"
        known = target in site.program.alarms and (action != "shelve" or bool(request.seconds))
        value = f"{request.seconds!r}".removesuffix(".0") if action == "shelve" else value
    elif action == NAME_TRAIN:
        known, value = (
            target in site.ids and request.value.isprintable(),
            request.value.strip(),
        )
    elif action in VALUED:
        known = (action, f"{target} {request.value}") in orders
        value = f"{request.value} {value}".strip() if action in NEED_REASON else request.value
    elif action in SITE_WIDE:  # a reload changes nothing by itself: the file that it brings has its own row
        known, target = action != "reload", ""
    else:
        known = target in site.ids or (action, target) in orders
    return Row(0, time_ms, action, target, value) if known and action in ACTIONS else None
