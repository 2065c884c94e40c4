"""What is worth telling of a site, and the running account that tells it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from seinhuis.demo.equipment import Equipment
from seinhuis.demo.facts import Facts
from seinhuis.wire.messages import FieldEvent

LEADING_SITE = "rensel"
_AFTER_KNOB_MS = 3000


class Remark(NamedTuple):
    """A `headline` is told of every site; the rest only of the site that leads."""

    text: str
    headline: bool = False


def seen_moving(events: Sequence[FieldEvent], equipment: Equipment, facts: Facts) -> Iterator[Remark]:
    """Bridges, and the signals while a lock box is worked. Signals that only follow trains are no news."""
    worked = any(
        facts.values[it] != "normal" or facts.steady_ms(it) < _AFTER_KNOB_MS for it in equipment.knobs
    )
    showing: dict[str, list[str]] = {}
    for event in events:
        if event.id in equipment.bridges:
            name = "the bridge" if event.id == "bridge" else event.id
            yield Remark(f"{name} {'opens' if event.value == 'open' else 'closes'}", headline=True)
        elif worked and (signal := event.id.removesuffix(".shown")) in equipment.site.file.signals:
            showing.setdefault(event.value, []).append(signal)
    for value, signals in showing.items():
        yield Remark(f"{' and '.join(signals)} {'goes' if len(signals) == 1 else 'go'} to {value}")


class Account:
    def __init__(self, site_ids: Sequence[str], write: Callable[[str], None]) -> None:
        self._leader = LEADING_SITE if LEADING_SITE in site_ids else site_ids[0]
        self._width = max(map(len, site_ids))
        self._write = write
        self._last: dict[str, Remark] = {}

    def tell(self, now_ms: int, site: str, remark: Remark) -> None:
        """Somebody who tries the same thing again is not told of twice."""
        repeated = self._last.get(site) == remark
        self._last[site] = remark
        if remark.headline or (site == self._leader and not repeated):
            minutes, seconds = divmod(now_ms // 1000, 60)
            self._write(f"{minutes:3}:{seconds:02}  {site:{self._width}}  {remark.text}")
