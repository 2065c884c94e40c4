"""What is worked from the screen: switches that exist only there, and the order to stop all signals."""

from msgspec.structs import replace

from seinhuis.equipment import Control
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Prev, Pulse, Ref, Term, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.tables import SiteFile

SPRUNG = ("pressed", "pulled")
"""Positions that a control leaves again by itself."""
_ALL_STOP = "desk/all stop"


def define_controls(builder: Builder, file: SiteFile) -> SiteFile:
    """A control is no input, for no gateway can lose it: it is memory, and shown like an output.

    Returns the file without these inputs, and without the gateways that had no others.
    """
    builder.place = ("desk",)
    written = {name: values for table in file.gateways.values() for name, values in table.inputs.items()}
    for name in file.desk.controls:
        builder.one_of(name, written, "switch or button", "controls")
        define_control(builder, name, split_values(written[name]))
    gateways = {}
    for name, table in file.gateways.items():
        inputs = {level: values for level, values in table.inputs.items() if level not in file.desk.controls}
        if inputs == table.inputs or inputs or table.track_circuits or table.heads or table.loops:
            gateways[name] = replace(table, inputs=inputs)
    return replace(file, gateways=gateways)


def takes_requests(builder: Builder, file: SiteFile, switch: str | None) -> bool:
    """Whether a signal or points with this switch may be worked from the screen."""
    if switch is None:
        return True
    return builder.is_control(switch) if file.desk.routes is None else file.desk.routes


def define_all_stop(builder: Builder, file: SiteFile) -> None:
    signals = [signal for signal in file.signals.values() if signal.starts_routes]
    on_screen = [takes_requests(builder, file, signal.switch or signal.button) for signal in signals]
    panel = (
        signals or file.lock_boxes or file.emergency or any(points.switch for points in file.points.values())
    )
    if not file.signals or not (file.desk.routes or any(on_screen) or not panel):
        return
    builder.place = ("desk",)
    stop, end = builder.order("all-stop", "", TRUE), builder.order("end-all-stop", "", Ref(_ALL_STOP))
    says = ("no all-stop is in force", "all signals were put to stop; end-all-stop lets them clear again")
    stopped = builder.latch(
        _ALL_STOP, stop, end, Stage.EMERGENCY, says, bit=restriction("desk", "", "all-stop")
    )
    builder.alarm("all-stop", stopped, "high", "All signals were put to stop from the desk")


def all_stopped(builder: Builder) -> Term:
    return Ref(_ALL_STOP) if _ALL_STOP in builder.program.definitions else FALSE


def define_control(builder: Builder, name: str, values: list[str]) -> None:
    builder.check_values(values, "controls")
    moves: dict[str, Pulse] = {
        value: builder.order("set-switch", f"{name} {value}", TRUE) for value in values
    }
    cases = {}
    for value in values[1:]:
        key = f"{name}/{value}"
        stays = FALSE if value in SPRUNG else Prev(key) & ~some(moves.values())
        says = (f"{name} is not put to {value}", f"{name} was put to {value} on the screen")
        bit = restriction("control", name, "at", value)
        cases[value] = builder.define(
            key, moves[value] | stays, Stage.EMERGENCY, says=says, because=(TRUE, TRUE), bit=bit
        )
    builder.show(name, "output", values, cases, "")
    builder.equipment.add(Control(name=name, values=tuple(values)))
