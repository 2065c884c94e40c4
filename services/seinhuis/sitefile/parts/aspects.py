"""The aspects that a signal has, and what its reports say of them."""

from dataclasses import dataclass

from seinhuis.equipment import Delay
from seinhuis.equipment.records import CAUTION, SHUNT, SLOW, SLOW_CAUTION
from seinhuis.program.keys import record
from seinhuis.program.model import Stage, feedback
from seinhuis.program.terms import (
    FALSE,
    TRUE,
    Is,
    Known,
    Prev,
    Pulse,
    Ref,
    Reported,
    Term,
    every,
    gated,
    some,
)
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.tables import ASPECTS, Signal, SiteFile

MISMATCH_S = 2
_MOMENT_S = 0.001


@dataclass(frozen=True)
class Aspects:
    """A signal's own names. For a distant signal, `stop` is its caution."""

    stop: str
    proceed: str
    on_sight: str | None = None


def aspects(signal: Signal) -> Aspects:
    if signal.distant_for and signal.aspects == ASPECTS:
        return Aspects(CAUTION, "proceed")
    return Aspects(*split_values(signal.aspects))


def all_aspects(signal: Signal, shunts: bool) -> list[str]:
    """The safe one first. `shunts` says that one of its routes is for shunting."""
    names = aspects(signal)
    if signal.distant_for:
        return [names.stop, names.proceed]
    slow = signal.slow and signal.starts_routes
    more = {CAUTION: signal.caution, SLOW: slow, SLOW_CAUTION: signal.caution and slow, SHUNT: shunts}
    return [*split_values(signal.aspects), *(aspect for aspect, has in more.items() if has)]


def sight_aspects(signal: Signal) -> list[str]:
    """Those under which a driver must be able to stop short. A signal need not have them all."""
    return [
        aspect for aspect in (aspects(signal).on_sight, SHUNT) if aspect and aspect != aspects(signal).proceed
    ]


def define_reports(builder: Builder, name: str, signal: Signal) -> None:
    if signal.reports:
        reported = [Reported(feedback(name), value) for value in builder.values(feedback(name))]
        builder.define(f"{name}/reported off", some(reported[1:]))
        at_stop = Is(feedback(name), aspects(signal).stop)
        never = every(~report for report in reported)
        builder.define(f"{name}/seen at stop", at_stop | never, because=(at_stop, at_stop))


def reported_off(name: str, signal: Signal) -> Term:
    """Its last report, however old, was not stop."""
    return Ref(f"{name}/reported off") if signal.reports else FALSE


def was_off_stop(builder: Builder, name: str, signal: Signal) -> Term:
    """It was told something other than stop in the pass before."""
    key = f"{name}/was off stop"
    if key not in builder.program.definitions:
        builder.define(key, ~Is(name, aspects(signal).stop), Stage.LAST, bit=record("signal", name, "off"))
    return Prev(key)


def seen_at_stop(name: str, signal: Signal) -> Term:
    """It is known to show stop. One that has never reported must be taken at its command."""
    return Ref(f"{name}/seen at stop") if signal.reports else TRUE


def seen_off(name: str, signal: Signal) -> Term:
    """It is known to show another aspect than stop. One that has never reported is taken at its command."""
    if not signal.reports:
        return TRUE
    values = all_aspects(signal, signal.shunt)
    never = every(~Reported(feedback(name), value) for value in values)
    return some(Is(feedback(name), value) for value in values[1:]) | never


def stuck_off(builder: Builder, name: str | None, file: SiteFile) -> Term:
    """This signal, if there is one, has been off stop against its command for the mismatch time."""
    if name is None or not file.signals[name].reports:
        return FALSE
    key, signal = f"{name}/stuck", file.signals[name]
    if key not in builder.program.definitions:
        is_off = reported_off(name, signal)
        seems = was_mismatched(builder, name) & Is(name, aspects(signal).stop) & is_off
        # It reads a command, which may read the next such bit. If it followed at once, a change could run
        # back along the whole line in one event. So it follows only at the pulse of a timer.
        differs = (seems & ~Prev(key)) | (~seems & Prev(key))
        follows = Pulse(
            builder.program.timers[builder.delay(f"{name} stuck time", differs, _MOMENT_S).timer].pulse
        )
        overdue = Pulse(f"expired {name} mismatch time {MISMATCH_S} s") & ~was_off_stop(builder, name, signal)
        stuck = is_off & (overdue | (follows & seems) | (Prev(key) & ~follows))
        says = (f"{name} obeys", f"the next signal, {name}, is stuck off stop")
        bit = record("signal", name, "stuck")
        # It takes its turn last, so that the signals round an oval form no cycle.
        builder.define(key, stuck, Stage.LAST, says=says, because=(TRUE, TRUE), bit=bit)
    return Ref(key)


def lets_through(name: str, signal: Signal) -> Term:
    """A train may pass it at full speed, by its command and its report: what the one before may promise."""
    full_speed = [aspects(signal).proceed, *([CAUTION] if signal.caution else [])]
    shown = some(Is(feedback(name), aspect) for aspect in full_speed) if signal.reports else TRUE
    return gated(Ref(f"{name}/full speed"), shown)


def define_mismatch(builder: Builder, name: str, commands: list[str], seconds: int) -> Delay:
    shown = feedback(name)
    differs = Known(shown) & some(gated(Is(name, value), ~Is(shown, value)) for value in commands)
    wait = builder.delay(f"{name} mismatch time", differs, seconds)
    text = f"{name} does not show what it is commanded"
    builder.alarm(f"mismatch.{name}", wait.over, "high", text, until=Known(shown) & ~differs)
    return wait


def was_mismatched(builder: Builder, signal: str) -> Term:
    """Its mismatch alarm was on in the pass before."""
    return Prev(f"alarm.mismatch.{signal}") if feedback(signal) in builder.program.inputs else FALSE
