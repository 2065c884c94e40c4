"""Users' names in our spelling."""

import re
from collections import Counter
from typing import Literal

from anyascii import anyascii

Kind = Literal["section", "signal", "points", "crossing", "bridge", "diamond"]

_MAX_STEM = 44
_OURS = re.compile(
    r"[0-9.]+$|(signal|points|route|crossing|diamond|alarm)-"
    r"|(buffer|no-entry|emergency|all-stop|and|or|not|no|any|all|is|are|for|unless|known|unknown|always|never)$"
)
"""What a section cannot be called, since a plan or a condition would read it as something else."""


def spelled(name: str) -> str:
    plain = re.sub(r"(?<![0-9])\.|\.(?![0-9])", "-", anyascii(name[:200]).lower())
    return re.sub(r"[^a-z0-9.]+", "-", plain).strip("-")[:_MAX_STEM].strip("-.")


class IdAllocator:
    def __init__(self) -> None:
        self.originals: dict[str, str] = {}
        """The user's name for each id; empty for what the importer made up."""
        self.numbered: list[str] = []
        """Ids that got a number because another name has the same spelling."""
        self._ids: dict[tuple[Kind, object], str] = {}
        self._uses: Counter[str] = Counter()

    def of(self, kind: Kind, key: object, name: str) -> str:
        """The id of the user's thing with this key; the same each time."""
        if (kind, key) not in self._ids:
            made = self._ids[kind, key] = self.new(kind, name)
            self.originals[made] = name
            if made != _stem(kind, name):
                self.numbered.append(made)
        return self._ids[kind, key]

    def new(self, kind: Kind, name: str) -> str:
        made = stem = _stem(kind, name)
        while made in self.originals:
            self._uses[stem] += 1
            made = f"{stem}-{self._uses[stem] + 1}"
        self.originals[made] = ""
        return made


def _stem(kind: Kind, name: str) -> str:
    stem = spelled(name) or "unnamed"
    if kind == "section" and not _OURS.match(stem):
        return stem
    return f"{kind}-{stem.removeprefix(f'{kind}-')}"
