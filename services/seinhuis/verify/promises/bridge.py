"""What a lock box and the emergency button promise."""

from collections.abc import Iterator

from seinhuis.program.model import Promise, changed, feedback, lost
from seinhuis.program.temporal import Since
from seinhuis.program.terms import FALSE, Is, Pulse, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts.emergency import BUTTON, RESET
from seinhuis.sitefile.parts.lock_box import box_ids, protectors
from seinhuis.sitefile.site import Site
from seinhuis.sitefile.tables import LockBox
from seinhuis.verify.promises.routes import off_stop


def lock_box_promises(site: Site, builder: Builder) -> Iterator[Promise]:
    for name, box in site.file.lock_boxes.items():
        ids, guards = box_ids(box), protectors(builder, box, site.file)
        exempt = {it.signal: it.exempt for it in guards}
        unsecured = ~_secured(builder, box)
        elsewhere = _guarded_by_others(site, builder, box) - set(exempt)
        for signal in (it for it in site.file.signals if it not in elsewhere):
            if (leads := _leads_over(site, box, signal, exempt.get(signal))) != FALSE:
                text = f"{signal} does not lead over {ids.bridge} unless {name} is secured"
                yield Promise(text, off_stop(site, signal) & leads & unsecured, "lock box")
        released = Is(ids.lock, "released")
        showing = some(~Is(feedback(it.signal), it.stop) & ~it.exempt for it in guards)
        text = f"{ids.lock} is released only while its protecting signals are shown at stop"
        yield Promise(text, released & showing, "lock box")
        asked = Is(ids.knob, "25") & condition(builder, box.permitted)
        text = f"{ids.lock} is released only while {ids.knob} is at 25 and release is permitted"
        yield Promise(text, released & ~asked, "lock box")


def emergency_promises(site: Site) -> Iterator[Promise]:
    if site.file.emergency is None:
        return
    (gateway,) = site.program.inputs[BUTTON].gateways
    normal = Is(BUTTON, "normal")
    reset = Pulse(changed(RESET)) & Reported(RESET, "pressed") & normal
    pressed = Since(Reported(BUTTON, "pressed"), reset)
    perhaps = Since(Pulse(lost(gateway)), reset | Pulse(f"force-reset {BUTTON}"))
    for signal in site.file.signals:
        never = off_stop(site, signal) & (pressed | perhaps | ~normal)
        yield Promise(f"{signal} is at stop from an emergency until its reset", never, "emergency")


def _secured(builder: Builder, box: LockBox) -> Term:
    """The key is home, and nobody has been free to take it since the knob was last normal."""
    ids = box_ids(box)
    given_out = Is(ids.lock, "released") | Reported(ids.knob, "full") | Reported(ids.key, "out")
    taken = Since(given_out, Is(ids.knob, "normal") & Is(ids.key, "in"))
    home = (Is(ids.knob, "normal") | Is(ids.knob, "25")) & Is(ids.key, "in") & Is(ids.bridge, "closed")
    remote = condition(builder, box.remote_control) if box.remote_control else FALSE
    return ~taken & home & every(Is(key, "out") for key in box.control_keys) & ~remote


def _guarded_by_others(site: Site, builder: Builder, box: LockBox) -> set[str]:
    """A bridge may have a key for each signal, and then each box answers only for its own."""
    others = (it for it in site.file.lock_boxes.values() if box_ids(it).bridge == box_ids(box).bridge)
    return {guard.signal for other in others for guard in protectors(builder, other, site.file)}


def _leads_over(site: Site, box: LockBox, signal: str, exempt: Term | None) -> Term:
    """By the route table where that tells, else by the box's list. `exempt` is None if it is not listed."""
    rows = [row for row in site.rows.values() if row.route.signal == signal]
    if over := [row.state("set") for row in rows if box.section in row.route.holds]:
        return some(over)
    return FALSE if exempt is None else ~exempt
