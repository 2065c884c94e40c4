"""Where a site's equipment is drawn on its track diagram."""

from msgspec import Struct

from seinhuis.logic.program import Program
from seinhuis.reading.toml import Document


class Layout(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, rename="kebab"):
    """The track diagram."""


def check_layout(layout: Layout, program: Program, document: Document) -> None:
    """Refuses a layout that draws an id which the site does not have."""
