"""`Site` has moved to `seinhuis.equipment`. This module goes when nothing imports it."""

from seinhuis.equipment.site import Site, digest_of

__all__ = ["Site", "digest_of"]
