class Failure(AssertionError):
    """The simulation has seen something that must never happen."""


class Accident(Failure):
    """A train has come to harm, or only luck has saved it."""


def require(holds, otherwise):
    if not holds:
        raise Failure(otherwise)
