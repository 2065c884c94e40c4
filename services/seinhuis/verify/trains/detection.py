"""What the site's inputs can say of the trains on its track.

A section or block that is known to be clear has nothing on it. A section is reported occupied only if
something has been on it since it was last known to be clear. So reports may be late, and links may fail at
any time.

A track circuit with a steady time is weaker. It shows a train as that enters. Once the site has had that
report, the circuit may drop out under the train at any moment, for less than the steady time.
"""

from collections import defaultdict
from collections.abc import Mapping

from seinhuis.equipment import Section
from seinhuis.program.temporal import Before, HadLasted, Lasted
from seinhuis.program.terms import Is, Reported, Term, some
from seinhuis.verify.promises.wording import has_lasted
from seinhuis.verify.proof_terms import Kept, SharedTerm
from seinhuis.verify.trains.cells import Cell
from seinhuis.verify.trains.signals import LoopApproach
from seinhuis.verify.trains.state import TrackState


class Detection:
    def __init__(
        self, track: TrackState, comes: Mapping[Cell, Term], loops: Mapping[str, LoopApproach]
    ) -> None:
        """`comes` says for each cell that a train enters it in this event."""
        self._track = track
        self.rules: dict[str, list[Term]] = defaultdict(list)
        """What holds after every event, by owner."""
        self.swept: dict[str, Kept] = {}
        """Nothing has been on a section since it was last known to be clear."""
        self.shown: dict[str, Kept] = {}
        """A section has been reported occupied for what is on it. Only where that matters."""
        self.steadied: dict[str, Lasted] = {}
        """A circuit with a steady time has been known to be clear for that long."""
        self._before_gaps = {
            origin.rear.section
            for origin in track.runs.origins
            if origin.rear and any(route.stretches[0] not in route.holds for route in origin.routes)
        }
        """The sections whose clearing says that a train has passed onto undetected track."""
        for name in track.cells.topology.sections:
            self._add_section(track.site.equipment.sections[name], comes)
        for cell, occupied in track.occupied.items():
            self.rules[cell.owner] += [~(occupied & Is(block, "clear")) for block in cell.blocks]
        for approach in loops.values():
            inside = approach.inside
            self.rules[inside.owner] += [~(inside & Is(section, "clear")) for section in approach.sections]

    def _add_section(self, section: Section, comes: Mapping[Cell, Term]) -> None:
        name, cells = section.name, self._track.cells.in_section[section.name]
        owner, clear = cells[0].owner, Is(name, "clear")
        occupied = some(self._track.occupied[cell] for cell in cells)
        self.swept[name] = swept = Kept(f"{name} is swept", owner, [])
        swept.becomes.append(~occupied & (clear | Before(swept)))
        self.rules[owner].append(~(swept & Reported(name, "occupied")))
        if section.steady is None:
            self.rules[owner].append(~(occupied & clear))
            if name in self._before_gaps:  # reports come in order, so no late one says that it is clear
                shown = self._add_shown(name, owner, Is(name, "occupied"), occupied)
                self.rules[owner].append(~(shown & Reported(name, "clear")))
            return
        entered = SharedTerm(some(comes[cell] for cell in cells))
        shown = self._add_shown(name, owner, Reported(name, "occupied"), occupied)
        self.steadied[name] = steadied = has_lasted(clear, section.steady)
        self.rules[owner].append(~(occupied & clear & (entered | ~shown | HadLasted(steadied))))

    def _add_shown(self, name: str, owner: str, shows: Term, occupied: Term) -> Kept:
        self.shown[name] = shown = Kept(f"{name} has shown its train", owner, [])
        shown.becomes.append(occupied & (shows | Before(shown)))
        return shown
