"""What became of a log's lines. Its size is bounded, whatever the log holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from seinhuis.common.errors import listed, printable

MAX_KINDS = 40
MAX_PLACES = 3
_OTHERS = "others"


@dataclass
class _Kind:
    count: int = 0
    lines: list[int] = field(default_factory=list)


class CountByKind:
    """Things by kind, each with the first lines that it was met on."""

    def __init__(self) -> None:
        self.kinds: dict[str, _Kind] = {}

    def add(self, what: str, line: int) -> None:
        if what not in self.kinds and len(self.kinds) >= MAX_KINDS:
            what = _OTHERS
        kind = self.kinds.get(what) or self.kinds.setdefault(what, _Kind())
        kind.count += 1
        if len(kind.lines) < MAX_PLACES and line not in kind.lines:
            kind.lines.append(line)

    def told(self, title: str) -> Iterator[str]:
        if self.kinds:
            yield f"{title}:"
        for what, kind in self.kinds.items():
            more = ", ..." if kind.count > len(kind.lines) == MAX_PLACES else ""
            lines = f"line{'s' * (len(kind.lines) > 1)} {', '.join(map(str, kind.lines))}{more}"
            yield f"{kind.count:>7,}  {what} ({lines})"


class Tally:
    def __init__(self) -> None:
        self.taken = 0
        self.passed_over, self.gaps = CountByKind(), CountByKind()
        self.remarks: list[str] = []
        self.reported: set[str] = set()
        """The inputs that the log gave a value or a count for."""
        self.assumed: set[str] = set()
        """Those that --at-rest gave one."""

    def told(self, heading: str, inputs: list[str]) -> list[str]:
        never = []
        for assumed, so in ((False, "unknown"), (True, "taken to be at rest")):
            absent = [
                name for name in inputs if name not in self.reported and (name in self.assumed) == assumed
            ]
            if absent:
                never.append(f"Never in the log, so {so}: {listed(absent, most=20)}")
        lines = [
            heading,
            *self.passed_over.told("Passed over"),
            *self.gaps.told("Gaps, which leave inputs unknown and counts disturbed"),
            *never,
            *self.remarks,
        ]
        return [*map(printable, lines)]
