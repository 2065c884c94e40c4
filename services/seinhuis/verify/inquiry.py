"""Works on a question that induction has left open, in ever wider windows.

In each window IC3 either proves it, or says that something may lead there. Then a search looks for a sheet.
If there is none, the window takes in its neighbours.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from seinhuis.program.terms import TRUE, Term
from seinhuis.simulation.sheet import Row
from seinhuis.verify import counterexample
from seinhuis.verify.deadline import Deadline, OutOfTime
from seinhuis.verify.ic3 import Frames
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.monitor import Outset
from seinhuis.verify.moves import Move, Moves
from seinhuis.verify.search import Search, Start
from seinhuis.verify.trace_validator import TraceValidator
from seinhuis.verify.traced_simulation import moment_at_rest
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.verdicts import TIME_UP, Finding, Verdict

NOT_SHOWN = "no sheet was found that shows it"
_EVENTS_FOR_ANY = (5, 7, 9, 11)
_HANDICAP = 3
"""A story about trains is easier to follow if no link fails in it."""
_FEW_OWNERS = 60
"""A search among no more than these is quick enough to stand for those in narrower windows."""


@dataclass(eq=False)
class Question:
    """Can `term` hold? For a goal it must; for a promise it must not. None stands for not settling."""

    text: str
    source: str
    term: Term | None
    goal: bool = False
    assumed: Term = TRUE
    expected: list[tuple[str, str]] | None = None
    """For a promise about trains: how its counterexample may end."""
    advice: Callable[[list[str]], str] | None = None
    """For a promise about trains: what to change, given all that was chosen in a counterexample."""
    first_try: list[Row] = field(default_factory=list)
    """For a goal: rows that mostly reach it from rest, which saves a search."""
    hindrance: str = ""
    """For a goal: what to say if it cannot be reached."""
    owners: frozenset[str] = frozenset()
    """Those that its proof is known to need, besides the ones that it speaks of."""
    finding: Finding | None = None
    why: str = TIME_UP
    target: int = 0
    """The circuit's literal for the term after an event."""

    def decide(self, verdict: Verdict, why: str = "", sheet: str = "") -> None:
        self.finding = Finding(self.text, self.source, verdict, why, sheet)

    def cannot_happen(self) -> None:
        if self.goal:
            self.decide("broken", self.hindrance or "no order of events leads there")
        else:
            self.decide("proved")


class Searcher:
    """What all searches of one site share."""

    def __init__(self, step: TransitionRelation) -> None:
        self.step = step

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.step)

    @cached_property
    def starts(self) -> list[Start]:
        """The everyday one first."""
        step, rest = self.step, Outset(moment_at_rest(self.step.site))
        return [
            Start(step, rest, obeying=True, faults=False),
            Start(step, rest, obeying=False, faults=True),
            Start(step, step.firsts[0], obeying=False, faults=True, new_store=True),
        ]


@dataclass
class Hunt:
    """The search for one target among some owners. It goes on where it was."""

    searcher: Searcher
    target: int
    owners: frozenset[str]
    handicap: int = 0
    """A way from the everyday start comes before one with faults, unless it has this many more events."""
    searches: dict[int, Search] = field(default_factory=dict)
    searched: dict[int, int] = field(default_factory=dict)

    def ways(self, lengths: list[int], deadline: Deadline) -> Iterator[tuple[Start, list[list[Move]]]]:
        """`lengths` has the most events to try from each start. The shortest ways come first."""
        tries = [(length, index) for index, most in enumerate(lengths) for length in range(1, most + 1)]
        for length, index in sorted(tries, key=lambda tried: tried[0] + self.handicap * bool(tried[1])):
            if length <= self.searched.get(index, 0):
                continue
            start = self.searcher.starts[index]
            if index not in self.searches:
                self.searches[index] = Search(self.searcher.moves, start, self.target, self.owners)
            yield from ((start, events) for events in self.searches[index].ways(length, deadline))
            self.searched[index] = length


class Inquiry:
    def __init__(self, question: Question, searcher: Searcher, knowledge: Knowledge) -> None:
        self.question, self._searcher, self._knowledge = question, searcher, knowledge
        self._step = step = searcher.step
        self._owners: frozenset[str] | None = self._with_companions(step.owners(question.target))
        """Those of the window that IC3 is to work in; None once the widest has not ruled the target out."""
        self._frames: Frames | None = None
        self._hunts: list[Hunt] = []
        self._stage = TraceValidator(step.site, question.term, question.assumed)
        self._at_first = question.term is not None and step.holds_first(question.term)

    def go_on(self, lengths: list[int], deadline: Deadline) -> bool:
        """False if it has stopped for lack of time."""
        if self._at_first:
            self._owners = None
            self._hunts = self._hunts or [Hunt(self._searcher, self.question.target, frozenset())]
            if any(self.shown(start, []) for start in self._searcher.starts[::2]):
                return True
        finished = False
        with suppress(OutOfTime):
            share = deadline.within(deadline.left_s / (2 if self._owners is not None else 1))
            if any(self._hunt(hunt, lengths, share) for hunt in self._hunts):
                return True
            finished = True
        try:
            while self._owners is not None and self.question.finding is None:
                self._widen(self._owners, lengths, deadline)
        except OutOfTime:
            return False
        return finished

    def _widen(self, owners: frozenset[str], lengths: list[int], deadline: Deadline) -> None:
        question = self.question
        self._frames = self._frames or Frames(self._step, self._knowledge, question.target, owners)
        if not self._frames.run(deadline):
            question.cannot_happen()
            return
        window, self._frames = self._frames.window, None
        known = self._step.before.inputs.known
        beyond = (
            self._with_companions(owners | window.beyond, [name for name in known if known[name] in window])
            - owners
        )
        self._owners = owners | beyond if beyond else None
        if not beyond:
            question.why = NOT_SHOWN if question.goal else f"an order of events may break it, but {NOT_SHOWN}"
        if len(owners) <= _FEW_OWNERS:
            self._hunts.clear()
        self._hunts.append(Hunt(self._searcher, question.target, owners, _HANDICAP if question.advice else 0))
        self._hunt(self._hunts[-1], [min(length, 2) for length in lengths] if beyond else lengths, deadline)

    def _with_companions(self, owners: frozenset[str], inputs: Iterable[str] = ()) -> frozenset[str]:
        if not self.question.advice:
            return owners
        return owners.union(*(self._step.companions.get(name, ()) for name in (*owners, *inputs)))

    def _hunt(self, hunt: Hunt, lengths: list[int], deadline: Deadline) -> bool:
        return any(self.shown(start, events) for start, events in hunt.ways(lengths, deadline))

    def shown(self, start: Start, events: list[list[Move]]) -> bool:
        question, stage = self.question, self._stage
        if (lines := stage.lines(start, events)) is None:
            return False
        if question.goal:
            question.decide("proved")
            return True
        lines = stage.shortened(lines, self._knowledge.deadline)
        if sheet := counterexample.sheet(stage, lines, question.text, question.expected):
            why = question.advice([name for line in lines for name in line.chosen]) if question.advice else ""
            question.decide("broken", why, f"# {why}\n{sheet}" if why else sheet)
        return question.finding is not None


def first_to_break(inquiries: list[Inquiry], searcher: Searcher, deadline: Deadline) -> Question | None:
    """One search for any of these, with no faults, at a site that is small enough to move all of it."""
    circuit = searcher.step.circuit
    owners = frozenset(circuit.owners.values())
    if not inquiries or len(owners) > 2 * _FEW_OWNERS:
        return None
    target = circuit.some(inquiry.question.target for inquiry in inquiries)
    search = Search(searcher.moves, searcher.starts[0], target, owners)
    with suppress(OutOfTime):
        for length in _EVENTS_FOR_ANY:
            for events in search.ways(length, deadline):
                if found := next(
                    (inquiry for inquiry in inquiries if inquiry.shown(search.start, events)), None
                ):
                    return found.question
    return None
