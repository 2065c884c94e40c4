"""A filter for contacts that bounce: what restricts passes at once, what permits only once it has held."""


class BounceFilter:
    """Holds values back. It has no clock: every method takes milliseconds that only grow."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[str, int]] = {}

    def passes(self, now_ms: int, name: str, value: str, hold_ms: int) -> bool:
        """Whether a reading may be reported now. A repeat does not start its time anew; a change does."""
        if not hold_ms:
            self.drop(name)
            return True
        if name not in self._held or self._held[name][0] != value:
            self._held[name] = (value, now_ms + hold_ms)
        return False

    def drop(self, name: str) -> None:
        self._held.pop(name, None)

    def ripe(self, now_ms: int) -> dict[str, str]:
        """Takes out the values that have held long enough."""
        names = [name for name, (_, due_ms) in self._held.items() if due_ms <= now_ms]
        return {name: self._held.pop(name)[0] for name in names}
