"""What has been proved so far, and the windows that may use it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seinhuis.verify.circuit import FALSE, Circuit
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.window import Window

_WINDOWS_KEPT = 3
"""Of those with several owners. A window on one owner is small, and is asked about again and again."""


class Lemma(NamedTuple):
    """A literal over the state before an event, which is true in no state that can be reached."""

    never: int
    after: int
    """The same over the state after it, or false where that has not been built. One that speaks of the
    event itself has only this, and `never` is false."""
    owners: frozenset[str]
    ghosts: tuple[int, ...]
    support: tuple[int, ...]


class Lemmas:
    """Files lemmas, so that a window gets only those that are worth their place in it."""

    def __init__(self, lemmas: Iterable[Lemma] = ()) -> None:
        self._filed: dict[int | str, dict[Lemma, None]] = defaultdict(dict)
        for lemma in lemmas:
            self.add(lemma)

    def add(self, lemma: Lemma) -> None:
        self._filed[lemma.ghosts[-1] if lemma.ghosts else min(lemma.owners, default="")][lemma] = None

    def about(self, window: Window, widely: bool = False) -> Iterator[Lemma]:
        """Those whose ghosts it has met, or else whose owners it has; `widely`, also any it has met whole."""
        keys: list[int | str] = ["", *sorted(window.owners), *window.variables]
        for key in [*keys, *sorted(window.beyond)] if widely else keys:
            for lemma in self._filed.get(key, ()):
                if lemma.ghosts:
                    if all(ghost in window for ghost in lemma.ghosts):
                        yield lemma
                elif lemma.owners <= window.owners or (
                    widely and all(node in window for node in lemma.support)
                ):
                    yield lemma


class Knowledge:
    def __init__(self, circuit: Circuit, deadline: Deadline, basis: "Knowledge | None" = None) -> None:
        """One that assumes more than its `basis` uses the lemmas of that, and keeps its own to itself."""
        self.circuit, self.deadline, self._basis = circuit, deadline, basis
        self.ghosts: set[int] = basis.ghosts if basis else set()
        """The registers that are no part of the site."""
        self.proved = Lemmas()
        self._alone: dict[frozenset[str], Window] = {}
        self._recent: list[Window] = []

    def lemma(self, never: int, after: int = FALSE) -> Lemma:
        support, owners = self.circuit.support([after if never == FALSE else never]), self.circuit.owners
        whose = frozenset(owners[node] for node in support if node in owners)
        return Lemma(never, after, whose, tuple(sorted(support & self.ghosts)), tuple(support))

    def window(self, owners: frozenset[str]) -> Window:
        """One that has these owners and not many more. It is shared, so add only what always holds."""
        if len(owners) < 2:
            if owners not in self._alone:
                self._alone[owners] = Window(self.circuit, owners, self.deadline)
            return self._alone[owners]
        for window in reversed(self._recent):
            if owners <= window.owners and len(window.owners) <= 2 * len(owners) + 4:
                return window
        self._recent = [*self._recent[-_WINDOWS_KEPT:], Window(self.circuit, owners, self.deadline)]
        return self._recent[-1]

    def around(self, owners: frozenset[str]) -> frozenset[str]:
        """These owners, and all whose state they read."""
        window = Window(self.circuit, owners, self.deadline)
        window.load(())
        return owners | window.beyond

    def tell(self, window: Window) -> None:
        """Gives a window the lemmas about what it has taken in."""
        new = [lemma for lemma in self.proved.about(window) if lemma not in window.told]
        window.told.update(new)
        if not self._basis:
            self._give(window, [*(lemma.never for lemma in new), *(lemma.after for lemma in new)])
            return
        self._give(window, [lemma.never for lemma in new])
        # A window on trains takes the routes of others on trust.
        new = [lemma for lemma in self._basis.proved.about(window, widely=True) if lemma not in window.told]
        window.told.update(new)
        self._give(
            window, [*(lemma.never for lemma in new), *(lemma.after for lemma in new if not lemma.ghosts)]
        )

    def _give(self, window: Window, nevers: list[int]) -> None:
        for never in window.load(nevers):
            window.add([-never])
