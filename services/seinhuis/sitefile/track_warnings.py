"""Flaws that the track alone shows. `verify` finds the harm they do, and none stops a site from running."""

from collections.abc import Iterator

from seinhuis.common.toml import Document
from seinhuis.equipment import Equipment
from seinhuis.equipment.heads import missing_heads
from seinhuis.track.exposure import exposures
from seinhuis.track.topology import Topology


def track_warnings(topology: Topology | None, equipment: Equipment, document: Document) -> Iterator[str]:
    """Each with its line. The track is the plan's, or that of a `[layout]` which joins up."""
    if topology is None:
        return
    table = ("plan",) if "plan" in document.raw else ("layout",)
    stopping = [name for name, signal in equipment.signals.items() if not signal.distant_for]
    for exposure in exposures(topology, stopping):
        yield str(document.error(table, exposure.advice))
    for missing in missing_heads(topology, equipment.sections):
        yield str(document.error(("axle-sections", missing.section), missing.text))
    for crossing, pieces in topology.crossings.items():
        if any(topology.pieces[piece].section is None for piece in pieces):
            cause = f"{crossing} lies on track with no detection, where no train shows: give it a section"
            yield str(document.error(table, cause))
