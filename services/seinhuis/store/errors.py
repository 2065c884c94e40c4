"""What can be wrong with a store."""

from seinhuis.common.errors import BadInput


class Unavailable(BadInput):
    """The store cannot be reached or written just now. It may recover."""


class Conflict(Unavailable):
    """Another writer has these versions already."""


class Damaged(BadInput):
    """What the store holds is not what was written."""

    fault = "the store is damaged"
    """The damage alone, without the store's name or advice."""


class Archived(BadInput):
    """These events have moved to an archive, which is not to be found."""
