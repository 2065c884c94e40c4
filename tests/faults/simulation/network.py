"""One way of one connection. It loses, doubles, delays and so reorders."""

import heapq
from dataclasses import dataclass
from itertools import count


@dataclass(frozen=True)
class Quality:
    """The chance of each fault for one message, and the longest delay."""

    lost: float = 0
    doubled: float = 0
    delayed: float = 0
    delay_ms: int = 0


SOUND = Quality()


class Channel:
    def __init__(self, kind, chance, tally):
        self.quality = SOUND
        self.held_until_ms = 0
        """A connection that stalls delivers nothing, and then all at once."""
        self.troubled_until_ms = 0
        """When the last message that was lost or delayed would have come, or did."""
        self._kind = kind
        self._chance = chance
        self._tally = tally
        self._under_way = []
        self._numbers = count(1)
        self._newest = 0

    def send(self, now_ms, payload, delay_ms=0):
        quality, chance = self.quality, self._chance
        number = next(self._numbers)
        if chance.random() < quality.lost:
            self._tally[f"{self._kind} lost"] += 1
            self.trouble(now_ms)
            return
        if chance.random() < quality.doubled:
            self._tally[f"{self._kind} doubled"] += 1
            again_ms = now_ms + chance.randint(0, quality.delay_ms)
            heapq.heappush(self._under_way, (again_ms, number, payload))
            self.trouble(again_ms)
        if chance.random() < quality.delayed:
            delay_ms += chance.randint(0, quality.delay_ms)
        if delay_ms or now_ms < self.held_until_ms:
            self._tally[f"{self._kind} delayed"] += 1
            self.trouble(max(now_ms + delay_ms, self.held_until_ms))
        heapq.heappush(self._under_way, (max(now_ms + delay_ms, self.held_until_ms), number, payload))

    def trouble(self, until_ms):
        self.troubled_until_ms = max(self.troubled_until_ms, until_ms)

    def arrivals(self, now_ms):
        arrived = []
        while self._under_way and self._under_way[0][0] <= now_ms:
            _, number, payload = heapq.heappop(self._under_way)
            if number < self._newest:
                self._tally[f"{self._kind} reordered"] += 1
            self._newest = max(self._newest, number)
            arrived.append(payload)
        return arrived
