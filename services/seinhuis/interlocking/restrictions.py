"""No change of rules lifts a restriction. A change that would is refused, with what to do instead.

    while                          the new rules may not
    -----------------------------  ------------------------------------------------------------------
    a route is held                change what it holds, or take a way to cancel it away
    an overlap is held             make it shorter, or let its points go
    a crossing warns of a train    drop it, or end the warning
    a restricting bit is on        drop it, or end it at once
                                   cut a signal or lock loose from it (but for a route's bits)
                                   permit, as things stand, an output that it is holding back

Rules that differ in any other way are the author's choice, and are put in force.
"""

from collections.abc import Callable, Collection, Mapping

from seinhuis.common.errors import BadInput
from seinhuis.interlocking import format1
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.state import SiteState
from seinhuis.program.evaluate import Evaluation
from seinhuis.program.keys import Key
from seinhuis.program.model import changed, fact
from seinhuis.program.schedule import named
from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Prev, Pulse, Ref, Reported, Term, leaves
from seinhuis.sitefile.site import Site

_MAX_PASSES = 32


class _Lifts(Exception):
    """What is in force, what the new rules do to it, and what the user can wait for or write."""


def check_nothing_is_lifted(before: SiteState, old: Site, new: Site) -> None:
    change = Migration(before, old, new)
    bits = change.old_bits.items()
    on = [bit.key for name, bit in bits if bit.restricts and name in change.were_true]
    try:
        for route in dict.fromkeys(key.owner for key in on if key.part == "route"):
            _check_route(change, route)
        if on:
            _check_bits(change, on)
        for route in (key.owner for key in on if (key.part, key.role) == ("route", "overlap")):
            _check_overlap(change, route)
        _check_crossings(change)
    except _Lifts as lifts:
        state, harm, until = lifts.args
        earlier = f"Run the old file (`seinhuis site-file {new.id} --store ...` prints it)"
        if old.text == new.text:
            earlier = "Run the release before this one"
        raise BadInput(f"{new.id}: {state}, and the new rules {harm}. {earlier} until {until}") from None


def _renaming(name: str) -> str:
    return f'; or, if it has a new name, write was = "{name}" in its table'


# Routes


def _check_route(change: Migration, was: str) -> None:
    """A train may be running on the old row, and no other route can stand in for it."""
    old, new, state = change.old, change.new, f"{was} is {change.before.values.get(was)}"
    names = [name for name in new.rows if change.former(name) == was]
    if not names:
        raise _Lifts(state, "do not have it", f"that route is idle{_renaming(was)}")
    for name in names:
        if was not in old.rows:  # an outline has its tables alone
            if _written(old, was) != _written(new, name):
                raise _Lifts(state, "change it", "that route is idle")
        elif _holdings(old, was, str) != _holdings(new, name, change.former):
            raise _Lifts(state, "change what it holds", "that route is idle")
        else:
            shapes: dict[object, int] = {}
            ways = _Meaning(old, str, shapes).ways(old.rows[was].requests.cancel)
            if not ways <= _Meaning(new, change.former, shapes).ways(new.rows[name].requests.cancel):
                raise _Lifts(state, "take a way to cancel it away", "that route is idle")


def _check_overlap(change: Migration, was: str) -> None:
    held = change.old.rows[was]
    for name, row in change.new.rows.items():
        points = {change.former(it): lie for it, lie in row.overlap_points.items()}
        kept = {*held.overlap} <= {
            *map(change.former, row.overlap)
        } and held.overlap_points.items() <= points.items()
        if change.former(name) == was and not kept:
            raise _Lifts(
                f"{was} holds {', '.join(held.overlap)} as its overlap", "change that", "it has ended"
            )


def _holdings(site: Site, name: str, former: Callable[[str], str]) -> object:
    row = site.rows[name]
    points = {
        former(name): (lie, {*map(former, site.file.points[name].sections)})
        for name, lie in row.points.items()
    }
    route = row.route
    return former(route.signal), [*map(former, route.holds)], former(route.to or ""), route.on_sight, points


def _written(site: Site, name: str) -> object:
    route = site.file.routes[name]
    signal = site.file.signals[route.signal]
    lies = [{word.removeprefix("points-") for word in it.split()} for it in (route.points, route.flank)]
    holds = route.signal, route.holds, route.to, route.on_sight, lies
    return holds, route.position, route.cancel, route.through, signal.switch, signal.button


class _Meaning:
    """Numbers terms so that two programs give one number to what reads the same inputs in the same way."""

    def __init__(self, site: Site, former: Callable[[str], str], shapes: dict[object, int]) -> None:
        self._program, self._former, self._shapes = site.program, former, shapes
        self._numbers: dict[str, int] = {}
        self._pulses: dict[str, object] = {changed(it): changed(former(it)) for it in site.program.inputs}
        for (action, target), order in site.program.orders.items():
            self._pulses[order.pulse] = action, *map(former, target.split())

    def ways(self, term: Term) -> set[int]:
        """Any one of these makes the term true."""
        if isinstance(term, Cited):
            return self.ways(term.term)
        if isinstance(term, Or):
            return {way for inner in term.terms for way in self.ways(inner)}
        return {self._number(term)}

    def _number(self, term: Term) -> int:
        shape: object = term
        if isinstance(term, Cited):
            return self._number(term.term)
        if (name := named(self._program, term)) is not None:
            definition = self._program.definitions[name]
            if name not in self._numbers:
                self._numbers[name] = self._number(Prev(name) if definition.stage else definition.term)
            return self._numbers[name]
        if isinstance(term, And | Or):
            numbers = frozenset(self._number(it) for it in term.terms if not self._is_doubt(it))
            if len(numbers) == 1:
                return min(numbers)
            shape = type(term), numbers
        elif isinstance(term, Not):
            shape = Not, self._number(term.term)
        elif isinstance(term, Is | Reported):
            shape = type(term)(self._former(term.id), term.value)
        elif isinstance(term, Pulse):
            shape = Pulse, self._pulses.get(term.name, term.name)
        elif isinstance(term, Known):
            shape = Known(self._former(term.id))
        elif isinstance(term, Prev) and (bit := self._program.bits.get(term.name)):
            shape = Key(bit.key.part, self._former(bit.key.owner), bit.key.role, self._former(bit.key.of))
        return self._shapes.setdefault(shape, len(self._shapes))

    def _is_doubt(self, term: Term) -> bool:
        """To doubt a track circuit for some seconds delays a cancel, and takes none away."""
        inner = term.term if isinstance(term, Not) else term
        bit = self._program.bits.get(inner.name) if isinstance(inner, Ref) else None
        return bit is not None and bit.key.role == "doubted"


# Crossings


def _check_crossings(change: Migration) -> None:
    """A crossing also warns while nothing is heard, so it is judged by what was last reported."""
    old, new = change.old, change.new
    if not old.file.crossings:
        return
    was, now = _as_last_seen(old, change.before), _as_last_seen(new, change.state())
    names = {change.former(name): name for name in new.file.crossings}
    for name in old.file.crossings:
        if was.value_of(name) == "active":
            state = f"the crossing {name} is warning"
            if name not in names:
                raise _Lifts(state, "do not have it", f"it is idle{_renaming(name)}")
            if now.value_of(names[name]) != "active":
                raise _Lifts(state, "would end that at once", "it is idle")


def _as_last_seen(site: Site, site_state: SiteState) -> Evaluation:
    """What was never reported is taken to be at rest, or a crossing that was never wired could not go."""
    last = {name: value for name, value in site_state.memory.last_values.items() if value != "disturbed"}
    last = {name: it.values[0] for name, it in site.program.inputs.items()} | last
    return _settled(site, last, last, site_state.memory.true_bits)


# Bits


def _told(key: Key) -> str:
    if key.part == "latch":
        return f"the latch {key.owner} is on"
    if key.part == "single-line" and key.role in ("up", "down"):
        return f"the single line {key.owner} is set {key.role}"
    if key.role == "overlap":
        return f"{key.owner} holds its overlap"
    if key.part == "desk":
        return "an all-stop is in force"
    if key.part == "control":
        return f"{key.owner} is put to {key.of}"
    subject = key.owner if key.owner == key.part else f"the {key.part} {key.owner}"
    return f"{subject} is latched as {' '.join(filter(None, [key.role, key.of]))!r}"


def _check_bits(change: Migration, on: list[Key]) -> None:
    old, new = change.old, change.new
    successors = {change.former_key(bit.key): name for name, bit in new.program.bits.items()}
    for key in on:
        if successors.get(key) not in new.one_pass.memory:
            owners = {change.former(bit.key.owner) for bit in new.program.bits.values()}
            renamed = (
                key.part not in ("emergency", "desk") and key.owner not in owners and old.text != new.text
            )
            raise _Lifts(_told(key), "do not have it", f"it has ended{_renaming(key.owner) * renamed}")

    after = change.state()
    new_last, new_true = after.memory.last_values, after.memory.true_bits
    old_last = change.before.memory.last_values
    old_true = set(Migration(change.before, old, old).true_bits(old_last))
    names = {bit.key: name for name, bit in old.program.bits.items()}
    # A start hears nothing at first, and then presumably what was last reported.
    for heard in (False, True):
        was = _settled(old, old_last if heard else {}, old_last, old_true)
        now = _settled(new, new_last if heard else {}, new_last, new_true)
        for key in on:
            if not now.values[successors[key]] and (key not in names or was.values[names[key]]):
                raise _Lifts(_told(key), "would end it at once", "it has ended")
    if format1.is_outline(old):
        return

    outputs = {
        change.former(name): name
        for name, it in new.program.shown.items()
        if it.kind in ("signal", "lock", "output") and change.former(name) in old.program.shown
    }
    guards = {was: name for was, name in outputs.items() if new.program.shown[name].kind != "output"}
    old_readers, new_readers = _readers(old), _readers(new)
    for key in on:
        if key.part != "route" and key in names:
            held, holds = _reach(old_readers, names[key]), _reach(new_readers, successors[key])
            for former, name in guards.items():
                if _depends(old, former, held) and not _depends(new, name, holds):
                    raise _Lifts(_told(key), f"let {name} go without it", "it has ended")

    freed = [former for former, name in outputs.items() if _is_safe(was, former) and not _is_safe(now, name)]
    for key in on if freed else ():
        without = _settled(old, old_last, old_last, old_true - {names.get(key, "")})
        unrestricted = _settled(old, old_last, old_last, old_true - {names.get(it, "") for it in on})
        for former in freed:
            if not _is_safe(without, former) or (key == on[-1] and not _is_safe(unrestricted, former)):
                harm = f"would make {outputs[former]} {now.value_of(outputs[former])} in spite of it"
                raise _Lifts(_told(key), harm, "it has ended")


def _settled(site: Site, now: Mapping[str, str], last: Mapping[str, str], true: set[str]) -> Evaluation:
    for _ in range(_MAX_PASSES):
        moment = Evaluation(site.program, site.one_pass, now, last, true)
        true, before = {name for name in site.one_pass.memory if moment.values[name]}, true
        if true == before:
            break
    return moment


def _is_safe(moment: Evaluation, output: str) -> bool:
    return moment.value_of(output) == moment.program.shown[output].values[0]


def _readers(site: Site) -> dict[str, set[str]]:
    """For each definition, those that read it."""
    readers: dict[str, set[str]] = {}
    for name, definition in site.program.definitions.items():
        for leaf in leaves(definition.term):
            if read := leaf.name if isinstance(leaf, Prev) else named(site.program, leaf):
                readers.setdefault(read, set()).add(name)
    return readers


def _reach(readers: dict[str, set[str]], start: str) -> set[str]:
    found, waiting = {start}, [start]
    while waiting:
        new = readers.get(waiting.pop(), set()) - found
        found |= new
        waiting += new
    return found


def _depends(site: Site, output: str, reached: Collection[str]) -> bool:
    return any(fact(output, value) in reached for value in site.program.shown[output].values)
