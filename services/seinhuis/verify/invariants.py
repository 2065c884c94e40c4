"""What the parts know of their own memory. These are hints: each is proved before it is used, or dropped."""

from collections.abc import Iterator

from seinhuis.program.terms import Term
from seinhuis.sitefile.site import Site


def invariants(site: Site) -> Iterator[Term]:
    yield from ()
