"""What the page shows of a site file that the demo follows."""

from msgspec import Struct


class Draft(Struct, frozen=True):
    mistake: str = ""
    """What is wrong with the file as it was last saved, with its line."""
    warnings: list[str] = []
    verdict: str = ""
    """`running`, `proved`, `broken` or `undecided`. Empty while the file has a mistake."""
    lines: list[str] = []
    """What the proof found, for people."""
    counterexample: str | None = None
    """The site in the demo's store whose history shows how a promise is broken."""
