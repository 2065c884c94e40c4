"""Collects a program from the parts, and checks every name that the site file uses."""

from collections.abc import Collection, Iterable, Sequence

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.ids import ID_RULE, is_id
from seinhuis.common.toml import Document, Place
from seinhuis.equipment import Delay, Equipment
from seinhuis.program.keys import Bit, record
from seinhuis.program.model import (
    UNKNOWN,
    AlarmRule,
    Ask,
    Definition,
    Input,
    Kind,
    Order,
    Priority,
    Program,
    Shown,
    Stage,
    Timer,
    changed,
    fact,
    refused,
)
from seinhuis.program.schedule import Pass, Unschedulable, schedule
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
    some,
)
from seinhuis.sitefile.checks import check_bits, misuse
from seinhuis.track.topology import Topology

MAX_DEFINITIONS = 250_000
MAX_IDS = 10_000
MAX_VALUES = 65
"""A switch can have a position for each route from its signal, and one at rest."""
_KEYWORDS = frozenset(["and", "or", "not", "no", "any", "is", "are", "for", "known", UNKNOWN])


def doubted(section: str) -> str:
    """The definition that holds while a track circuit shows clear and is not believed."""
    return f"{section}/doubted"


def _timer_name(label: str, seconds: float) -> str:
    """The length is part of the name, so that a timer does not carry over when its length changes."""
    return f"{label} {seconds:.10g} s"


def _believed(term: Term, value: str, doubt: Term) -> Term:
    if value == "occupied":
        return term | doubt
    return term & ~doubt if value == "clear" else term


class Builder:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.program = Program()
        self.equipment = Equipment()
        """Each part adds a record of what it defines."""
        self.heads: dict[str, str] = {}
        """The gateway of each counting head. Heads are no inputs of the logic: their sections are."""
        self.place: Place = ()
        """The table being read, which errors blame."""
        self.former_names: dict[str, str] = {}
        """What things were called before, by their names now."""
        self.topology: Topology | None = None
        """How the track is joined, if the site has a plan."""
        self.comparisons = 0
        """How many tests of an id against a value the conditions have made so far."""
        self.remarks: dict[str, None] = {}
        """Warnings for the file's author, each once and in order."""
        self._places: dict[str, Place] = {}
        self._uses: list[tuple[Place, Term]] = []

    def error(self, cause: str, *keys: str | int) -> BadInput:
        return self.document.error((*self.place, *keys), cause)

    def remark(self, text: str, *keys: str | int) -> None:
        """A warning about the table being read. It does not stop the site from running."""
        self.remarks[str(self.error(text, *keys))] = None

    def check_id(self, name: str, *keys: str | int) -> None:
        if not is_id(name):
            raise self.error(f"{quoted(name)} is not an id: {ID_RULE}", *keys)
        if not name.strip(".-"):
            raise self.error(f"{name!r} is not an id: it needs a letter or a digit", *keys)
        if name in _KEYWORDS:
            raise self.error(f"{name!r} is a word of the condition language; choose another name", *keys)

    def check_values(self, values: Sequence[str], *keys: str | int) -> None:
        for value in values:
            self.check_id(value, *keys)
        if len(set(values)) != len(values) or not 2 <= len(values) <= MAX_VALUES:
            raise self.error(f'needs 2 to {MAX_VALUES} different values, such as "off|on"', *keys)

    def claim(self, name: str, *keys: str | int) -> None:
        """Inputs, sections, routes and outputs share the state topics, so they share one set of ids."""
        self.check_id(name, *keys)
        if name.startswith("alarm."):
            raise self.error("only alarms have ids that start with 'alarm.'", *keys)
        if name in self.program.inputs or name in self.program.shown or name in self.heads:
            raise self.error(f"the id {name!r} is already in use", *keys)
        if len(self.program.inputs) + len(self.program.shown) + len(self.heads) >= MAX_IDS:
            raise self.error(f"a site has at most {MAX_IDS} inputs, sections, routes and outputs", *keys)

    def one_of(self, name: str, valid: Iterable[str], what: str, *keys: str | int) -> str:
        names = valid if isinstance(valid, Collection) else list(valid)
        if name not in names:
            raise self.error(f"unknown {what} {quoted(name)}{hint(name, names)}", *keys)
        return name

    def renamed(self, name: str, was: str, *keys: str | int) -> None:
        self.check_id(was, *keys)
        if was == name:
            raise self.error(f"is called {name!r} now; 'was' gives the name that it had before", *keys)
        if self.former_names.setdefault(name, was) != was:
            raise self.error(f"{name!r} was {self.former_names[name]!r} according to another table", *keys)

    def input(self, name: str, gateway: str, values: Sequence[str], *keys: str | int) -> None:
        self.claim(name, *keys)
        self.check_id(gateway, *keys)
        self.check_values(values, *keys)
        self.program.inputs[name] = Input(tuple(values), (gateway,))

    def part_input(self, name: str, gateway: str, values: Sequence[str]) -> None:
        """A part's own input. One declared before, perhaps with another value at rest, is shared."""
        if self.is_control(name):
            raise self.error(f"{name} is this part's own input, and cannot be a control of the desk")
        if name not in self.program.inputs:
            self.input(name, gateway, values)
        elif set(self.program.inputs[name].values) != set(values):
            raise self.error(f"needs the input {name!r} to have the values {'|'.join(values)}")

    def section(self, name: str, *keys: str | int) -> str:
        inputs = self.program.inputs
        if name in inputs and {"clear", "occupied"} <= set(inputs[name].values):
            return name
        sections = (n for n, level in inputs.items() if {"clear", "occupied"} <= set(level.values))
        return self.one_of(name, sections, "section", *keys)

    def level(self, name: str, *keys: str | int) -> str:
        inputs = self.program.inputs
        if name in inputs and not inputs[name].counted:
            return name
        return self.one_of(name, (n for n, level in inputs.items() if not level.counted), "input", *keys)

    def is_control(self, name: str) -> bool:
        """Whether it is a switch that exists on the screen only."""
        shown = self.program.shown.get(name)
        return shown is not None and ("set-switch", f"{name} {shown.values[0]}") in self.program.orders

    def values(self, name: str) -> tuple[str, ...]:
        """Of an input or a control; none for any other name."""
        if self.is_control(name):
            return self.program.shown[name].values
        return self.program.inputs[name].values if name in self.program.inputs else ()

    def doubt(self, name: str) -> Term:
        return Ref(doubted(name)) if doubted(name) in self.program.definitions else FALSE

    def has(self, name: str, value: str) -> Term:
        """`Is`, as it is believed: a track circuit counts as occupied while its clearing is doubted."""
        if value == "occupied" and self.doubt(name) != FALSE:
            return Ref(f"{name}/counts as occupied")
        return _believed(Is(name, value), value, self.doubt(name))

    def reported(self, name: str, value: str) -> Term:
        """`Reported`, as it is believed."""
        if self.is_control(name):
            return Is(name, value)
        return _believed(Reported(name, value), value, self.doubt(name))

    def all_clear(self, sections: Iterable[str]) -> Term:
        return every(self.has(section, "clear") for section in sections)

    def define(
        self,
        name: str,
        term: Term,
        stage: Stage | None = None,
        *,
        source: str = "",
        says: tuple[str, str] | None = None,
        because: tuple[Term, Term] | None = None,
        bit: Bit | None = None,
    ) -> Term:
        """A definition with a stage that anything reads through `Prev` is memory, and needs a `bit`."""
        if name in self.program.definitions:
            raise self.error(f"{name!r} is defined twice")
        if len(self.program.definitions) >= MAX_DEFINITIONS:
            raise self.error(f"the logic has more than {MAX_DEFINITIONS} definitions")
        self.program.definitions[name] = Definition(term, stage, source, says, because)
        self._places[name] = self.place
        if bit:
            self.program.bits[name] = bit
        return Ref(name)

    def latch(
        self,
        name: str,
        begins: Term,
        ends: Term,
        stage: Stage,
        says: tuple[str, str] | None = None,
        *,
        bit: Bit,
    ) -> Term:
        """A restriction: it holds from `begins` until `ends`, and `begins` wins."""
        return self.define(
            name, begins | (Prev(name) & ~ends), stage, says=says, because=(TRUE, begins | ~ends), bit=bit
        )

    def timer(self, label: str, condition: Term, seconds: float) -> Term:
        """True once the condition has held for this long without a break.

        `label` is "OWNER PURPOSE", or "CONDITION for".
        """
        name = _timer_name(label, seconds)
        if name not in self.program.timers:
            owner, _, purpose = label.partition(" ")
            says = "" if label.endswith(" for") else f"the {seconds:g} s {purpose} of {owner}"
            names = f"{name}/running", f"{name}/done", f"expired {name}"
            timer = Timer(condition, round(seconds * 1000), *names, says)
            self.program.timers[name] = timer
            self.define(name, condition & (Prev(timer.done) | (Pulse(timer.pulse) & Prev(timer.running))))
            self.define(timer.running, condition, Stage.LAST, bit=record("timer", name, "running"))
            self.define(timer.done, Ref(name), Stage.LAST, bit=record("timer", name, "done"))
        return Ref(name)

    def delay(self, label: str, condition: Term, seconds: float) -> Delay:
        """A `timer` that a record of equipment refers to."""
        self.timer(label, condition, seconds)
        return Delay(seconds, _timer_name(label, seconds))

    def becomes(self, name: str, value: str) -> Term:
        """A request: a fresh report has just changed the input to this value."""
        if self.is_control(name):
            moved = Pulse(self.program.orders["set-switch", f"{name} {value}"].pulse)
            return self._event(name, "becomes", value, moved & ~self.had(name, value))
        return self._event(name, "becomes", value, Pulse(changed(name)) & Reported(name, value))

    def turns(self, name: str, value: str) -> Term:
        """Any report, late ones and first values too, has just given the input this value."""
        return self._event(name, "turns", value, self.reported(name, value) & ~self.had(name, value))

    def leaves(self, name: str, value: str) -> Term:
        """Any report has just taken the input off this value."""
        return self._event(name, "leaves", value, ~self.reported(name, value) & self.had(name, value))

    def moves(self, name: str) -> Term:
        """Any report has just changed the input."""
        if (key := f"{name}/moves") not in self.program.definitions:
            turns = some(self.turns(name, value) for value in self.values(name))
            self.define(
                key, turns, says=(f"{name} is steady", f"{name} has just changed"), because=(TRUE, TRUE)
            )
        return Ref(key)

    def had(self, name: str, value: str) -> Term:
        """`reported`, before this event."""
        was_doubted = FALSE if self.doubt(name) == FALSE else Prev(doubted(name))
        return _believed(self.last_report(name, value), value, was_doubted)

    def last_report(self, name: str, value: str) -> Term:
        """The input's last reported value before this event, believed or not."""
        key, control = f"{name}={value}", self.is_control(name)
        reported = Is(name, value) if control else Reported(name, value)
        if key not in self.program.definitions:
            # It starts as the input stands, or a rule that is new would take that for a change.
            bit = record("input", name, "had", value, starts=FALSE if control else reported)
            self.define(key, reported, Stage.LAST, bit=bit)
        return Prev(key)

    def _event(self, name: str, verb: str, value: str, term: Term) -> Term:
        key = f"{name} {verb} {value}"
        if key not in self.program.definitions:
            move = "leave" if verb == "leaves" else "change to"
            self.define(key, term, says=(f"it waits for {name} to {move} {value}", key), because=(TRUE, TRUE))
        return Ref(key)

    def show(
        self,
        name: str,
        kind: Kind,
        values: Sequence[str],
        cases: dict[str, Term],
        source: str,
        *,
        label: str = "",
        because: dict[str, Term] | None = None,
    ) -> None:
        """An output or route: the first case that holds gives its value, else the one value with no case."""
        self.claim(name)
        self.check_values(values)
        self.program.shown[name] = Shown(kind, tuple(values), source, label, because or {})
        (otherwise,) = set(values) - set(cases)
        earlier: list[Term] = []
        for value, case in cases.items():
            self.define(fact(name, value), every([case, *earlier]), source=source)
            earlier.append(~case)
        self.define(fact(name, otherwise), every(earlier), source=source)

    def alarm(
        self, name: str, condition: Term | None, priority: Priority, text: str, until: Term | None = None
    ) -> None:
        """With `until`, it does not end when its condition does, but when the cause is seen to be over."""
        alarm = f"alarm.{name}"
        if alarm in self.program.alarms:
            raise self.error(f"the alarm {name!r} exists already")
        self.program.alarms[alarm] = AlarmRule(priority, text)
        if condition is not None and until is not None and until != ~condition:
            term, because = condition | (Prev(alarm) & ~until), (condition, condition | ~until)
            self.define(alarm, term, Stage.LAST, because=because, bit=record("alarm", name, "on"))
        elif condition is not None:
            self.define(alarm, condition)

    def order(self, action: str, target: str, allowed: Term) -> Pulse:
        """An operator's request. Its pulse is given only if `allowed` holds."""
        pulse = Pulse(f"{action} {target}".strip())
        self.program.orders[action, target] = Order(pulse.name, allowed)
        return pulse

    def ask(
        self, switch: str, subject: str, asked: Term, allowed: Term, stage: Stage, meant: Term = TRUE
    ) -> Term:
        """A request by a switch, judged in its turn and recorded if refused. True if it is given."""
        asks = self.program.asks.setdefault(switch, [])
        name = f"{switch}/asks {subject}/{len(asks)}"
        asks.append(Ask(subject, name, meant & allowed, meant))
        return self.define(f"{name}/given", self.define(name, asked) & meant & allowed, stage)

    def uses(self, term: Term, *keys: str | int) -> Term:
        """Notes a name from a condition. It may be defined further down, so it is checked at the end."""
        self._uses.append(((*self.place, *keys), term))
        return term

    def names_used(self) -> list[str]:
        return [term.name for _, term in self._uses if isinstance(term, Ref)]

    def ids_read(self) -> set[str]:
        """The inputs and outputs that the file's conditions test."""
        return {term.id for _, term in self._uses if isinstance(term, Is | Known)}

    def finish(self) -> Pass:
        for place, term in self._uses:
            self.place = place
            if cause := misuse(self.program, self.heads, term):
                raise self.error(cause)
        self.place = ()
        for switch, asks in self.program.asks.items():
            given = some(Ref(f"{ask.asked}/given") for ask in asks)
            self.define(refused(switch), some(Ref(ask.asked) for ask in asks) & ~given)
        check_bits(self.program)
        try:
            return schedule(self.program)
        except Unschedulable as error:
            self.place = self._places[error.names[0]] if error.names else ()
            if str(error) != "cycle":
                raise self.error(str(error)) from None
            cycle = " -> ".join(name for name in error.names if "/" not in name)
            raise self.error(f"a cycle: {cycle}; to remember something, use a latch") from None
        except RecursionError:
            raise self.error("conditions are nested too deeply") from None
