"""Holds a whole sheet against a site, so that nothing runs of a sheet that has a mistake in it."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import get_args

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.equipment import Site
from seinhuis.program.model import UNKNOWN, feedback
from seinhuis.protocol.messages import MAX_SHELVE_S, MAX_VALUE, AlarmState
from seinhuis.simulation.actions import ACTIONS, AT_REST, CHANGES
from seinhuis.simulation.sheet import Row, Sheet, open_sheet, whole
from seinhuis.sitefile.site import stored_site


def load_sheet(path: Path, site: Site) -> Sheet:
    return checked(open_sheet(path), site)


def checked(sheet: Sheet, site: Site) -> Sheet:
    """The sheet with each id and value in its one clean spelling."""
    checker = _Checker(site)
    rows: list[Row] = []
    for row, following in zip(sheet.rows, [*sheet.rows[1:], None], strict=True):
        try:
            rows.append(checker.check(row, first=not rows))
            if row.action == "part":
                checker.check_part(row, following)
        except BadInput as error:
            raise BadInput(f"{sheet.name}:{row.line}: {error}") from None
    return replace(sheet, rows=rows)


def values_shown(site: Site, name: str) -> tuple[str, ...]:
    if name in site.program.inputs:
        return (*site.program.inputs[name].values, UNKNOWN)
    return site.program.shown[name].values if name in site.program.shown else get_args(AlarmState)


class _Checker:
    def __init__(self, site: Site) -> None:
        self.given = site
        self.recorded = False
        self._use(site)

    def _use(self, site: Site) -> None:
        self.site = site
        self.owners = site.levels | site.heads
        self.names: dict[str, tuple[str, Collection[str]]] = {
            "input": ("input", self.owners),
            "state": ("id with a value", dict.fromkeys(site.ids)),
            "target": (
                "id",
                dict.fromkeys(
                    [*site.ids, *(name for _, name in site.program.orders if name and " " not in name)]
                ),
            ),
            "alarm": ("alarm", site.program.alarms),
            "gateway": ("gateway", site.gateways),
            "device": (
                "signal or points",
                dict.fromkeys([*site.equipment.signals, *site.equipment.points, *site.equipment.feedback]),
            ),
            "start": ("kind of start", ["", AT_REST]),
            "change": ("kind of change", ["", *CHANGES]),
        }

    def check(self, row: Row, first: bool) -> Row:
        self._check_place(row.action, first)
        name, value = self._id(row), row.value
        match ACTIONS[row.action].value:
            case "value":
                value = self._value(row)
            case "position":
                value = self._position(row)
            case "name" if len(value) > MAX_VALUE:
                raise BadInput(f"a train's name has at most {MAX_VALUE} characters")
            case "position and reason":
                position, _, reason = value.partition(" ")
                position = self._position(replace(row, value=position.rstrip(":,").lower()))
                value = f"{position} {reason}".strip()
            case "seconds":
                value = _seconds(value)
            case "site file":
                self._use(stored_site(self.given.id, value + "\n") if value else self.given)
            case None if value:
                raise BadInput(
                    f"{row.action} takes no value, but has {quoted(value)}; a remark goes in 'note'"
                )
        if row.count is not None and (ACTIONS[row.action].id != "input" or name not in self.site.heads):
            what = f"{name} is no counting head, so it" if ACTIONS[row.action].id == "input" else row.action
            raise BadInput(f"{what} takes no count")
        return row if (name, value) == (row.id, row.value) else replace(row, id=name, value=value)

    def check_part(self, row: Row, following: Row | None) -> None:
        if (
            following is None
            or ACTIONS[following.action].id != "input"
            or following.time_ms != row.time_ms
            or self.owners.get(following.id, self.owners[row.id]) != self.owners[row.id]
        ):
            raise BadInput("the next row must go on with this report: the same gateway, at the same time")

    def _check_place(self, action: str, first: bool) -> None:
        needs = ACTIONS[action].needs
        if action == "new-store" and not first:
            raise BadInput("new-store can only be the first row")
        if needs == "recording" and not self.recorded:
            raise BadInput(f"{action} is for a recording: it needs a row 'recorded' or 'new-store' above it")
        if needs == "field" and self.recorded:
            raise BadInput(f"{action} needs the simulated field, which a row above has switched off")
        self.recorded |= action in ("recorded", "new-store")

    def _id(self, row: Row) -> str:
        kind, name = ACTIONS[row.action].id, row.id
        if kind is None:
            if name:
                raise BadInput(f"{row.action} takes no id, but has {quoted(name)}")
            return name
        what, names = self.names[kind]
        if name in names:
            return name
        if kind == "alarm" and f"alarm.{name}" in names:
            return f"alarm.{name}"
        if not name:
            raise BadInput(f"{row.action} needs an id")
        if kind == "state" and name in self.site.heads:
            raise BadInput(f"{name} is a counting head and holds no value; expect its section")
        if kind == "input" and name in self.site.ids:
            shown = f"; its device reports {feedback(name)}" if feedback(name) in names else ""
            raise BadInput(f"{name} is no input: the site works it out, so it cannot be set{shown}")
        raise BadInput(f"{self.site.id} has no {what} {quoted(name)}{hint(name, filter(None, names))}")

    def _position(self, row: Row) -> str:
        targets = (
            target.partition(" ") for action, target in self.site.program.orders if action == row.action
        )
        positions = [position for name, _, position in targets if name == row.id]
        if not positions:
            raise BadInput(f"{row.action} does not apply to {row.id}")
        if row.value not in positions:
            raise BadInput(f"{row.id} has no position {quoted(row.value)}{hint(row.value, positions)}")
        return row.value

    def _value(self, row: Row) -> str:
        values = values_shown(self.site, row.id) if row.action == "expect" else self.site.values_of(row.id)
        if row.value in values:
            return row.value
        if (number := whole(row.value)) is not None and str(number) in values:
            return str(number)
        if not row.value:
            raise BadInput(f"{row.action} needs a value for {row.id}{hint('', values)}")
        raise BadInput(f"{row.id} has no value {quoted(row.value)}{hint(row.value, values)}")


def _seconds(text: str) -> str:
    plain = text.replace(",", ".")
    try:
        if 0 < float(plain) <= MAX_SHELVE_S:
            return plain
    except ValueError:
        pass
    raise BadInput(f"shelve needs seconds as its value, up to {MAX_SHELVE_S}, but has {quoted(text)}")
