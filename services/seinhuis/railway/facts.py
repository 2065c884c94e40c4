"""The railway's time, and how long things have been as they are."""

import math


class Facts:
    """Each value, and when it last changed. A first value counts as having always been so."""

    def __init__(self) -> None:
        self.now_ms = 0
        self.values: dict[str, str] = {}
        self._since_ms: dict[str, int] = {}

    def note(self, name: str, value: str) -> None:
        if self.values.setdefault(name, value) != value:
            self.values[name], self._since_ms[name] = value, self.now_ms

    def steady_ms(self, name: str) -> float:
        return self.now_ms - self._since_ms.get(name, -math.inf)
