"""A route as the file and the plan give it together, before the parts turn it into logic."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from seinhuis.common.toml import Document
from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.routes import Path
from seinhuis.track.topology import Lies
from seinhuis.track.words import read_lies


@dataclass(frozen=True)
class RouteDraft:
    table: Route
    """Its row, with its signal, sections and exit filled in. How its points lie is in the next two fields."""
    running: Lies
    flank: Lies
    path: Path | None = None
    """The track that its train runs over, if the site has a plan."""
    needs: Mapping[str, str] = field(default_factory=dict)
    """The value that each bridge, lock box and set of hand points on its way must have."""
    calls_on: bool = False
    """It is the route on sight beside a main route, into a track that may be occupied."""


def drafts_by_hand(file: SiteFile, document: Document) -> dict[str, RouteDraft]:
    """The rows that name their own sections. Raises BadInput."""
    return {
        name: RouteDraft(
            route, lies_in(file, document, name, "points"), lies_in(file, document, name, "flank")
        )
        for name, route in file.routes.items()
        if route.holds
    }


def lies_in(file: SiteFile, document: Document, route: str, key: str) -> Lies:
    """What the row of this route says under `points` or `flank`. Raises BadInput."""
    try:
        return read_lies(getattr(file.routes[route], key), file.points)
    except ValueError as error:
        raise document.error(("routes", route, key), str(error)) from None
