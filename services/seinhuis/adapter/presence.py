"""Whether a plain device is there.

It is there unless a will has come or it has been silent too long. On each availability topic that has an
`online`, that must stand. A retained `online` may have outlived a power cut, so it is enough by itself
only for a device that has no `silence-s`; its map gets a caution.

On an availability topic, whatever cannot be recognised as life is taken for a will.
"""

from seinhuis.adapter import payloads
from seinhuis.adapter.mapfile import Availability, Device
from seinhuis.adapter.payloads import Source, Unreadable, plain, spelled
from seinhuis.common.errors import quoted

_LIFE = frozenset(["online", "connected", "ready", "alive", "up", "on", "ok", "true", "running"])
_DEATH = frozenset(["offline", "disconnected", "lost", "dead", "down", "off", "false"])
"""What devices say, for a map that gives no `online`: some repeat theirs, which is then no restart."""


class DevicePresence:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._announcing = [will for will in device.wills if will.online is not None]
        self._online: set[Availability] = set()
        self._last_said: dict[Availability, str] = {}
        self._will_came = False
        self._heard_ms: int | None = None

    @property
    def announces(self) -> bool:
        return bool(self._announcing)

    @property
    def there(self) -> bool:
        device = self._device
        needs_a_word = device.silence_s or self._will_came or (device.wills and not self.announces)
        return self._online.issuperset(self._announcing) and (self._heard_ms is not None or not needs_a_word)

    def heard(self, now_ms: int) -> None:
        """A live message came."""
        self._heard_ms, self._will_came = now_ms, False

    def forget(self) -> None:
        self._online.clear()
        self._last_said.clear()
        self._heard_ms, self._will_came = None, False

    def expire(self, now_ms: int) -> bool:
        """Whether it has just been silent too long. Its `online` stands: it will not say that again."""
        silence_s = self._device.silence_s
        if not silence_s or self._heard_ms is None or now_ms - self._heard_ms < silence_s * 1000:
            return False
        self._heard_ms = None
        return True

    def hear(self, now_ms: int, will: Availability, payload: bytes, retained: bool) -> str | None:
        """Takes a message on an availability topic. Returns why all that the device said is void, if so."""
        try:
            said = payloads.read(payload, Source(will.topic, will.field)) or ""
        except Unreadable:
            said = payload[:200].decode(errors="replace")
        if not _is_life(will, said):
            self._online.discard(will)
            self._last_said[will] = f"{'a retained ' if retained else ''}{quoted(said)}"
            self._heard_ms, self._will_came = None, self._will_came or will.online is None
            return f"gone: {will.topic} says {quoted(said)}"
        self._last_said.pop(will, None)
        if will.online is None:
            if not retained and len(self._device.wills) == 1:  # a bridge's word says nothing of its device
                self.heard(now_ms)
            return None
        again = will in self._online and not retained
        self._online.add(will)
        if not retained:
            self._heard_ms = now_ms
        return "it connected anew" if again else None

    def wait(self, topics: list[str]) -> str:
        """What must come for it to be there. `topics` are those that its inputs are read from."""
        for will in self._announcing:
            if will not in self._online:
                last = f", where the last was {self._last_said[will]}" if will in self._last_said else ""
                return f"{quoted(will.online)} on {will.topic}{last}"
        where = list(dict.fromkeys(filter(None, [self._device.heartbeat, *topics])))
        text = f"a live message on {', '.join(where[:3]) or 'any topic'}{' or another' * (len(where) > 3)}"
        if self._last_said:
            will, said = next(iter(self._last_said.items()))
            return f"{text}; {will.topic} has {said}"
        return f"{text}; its 'online' may be from before a power cut" if self.announces else text


def _is_life(will: Availability, said: str) -> bool:
    offline = plain(spelled(will.offline))
    values = [plain(value) for value in payloads.leaves(said)]
    if offline in (plain(said), *values):
        return False
    if will.online is not None:
        online = plain(spelled(will.online))
        return plain(said) == online or values == [online]
    uptime = said.isdecimal() and bool(said.strip("0"))
    return uptime or (not _LIFE.isdisjoint(values) and _DEATH.isdisjoint(values))
