class Failure(AssertionError):
    """The simulation has seen something that must never happen."""


def require(holds, otherwise):
    if not holds:
        raise Failure(otherwise)
