"""What is worth telling of a site, and the running account that tells it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from seinhuis.demo.equipment import Equipment
from seinhuis.demo.facts import Facts
from seinhuis.protocol.messages import FieldEvent

LEADING_SITE = "rensel"
_AFTER_KNOB_MS = 1500


class Remark(NamedTuple):
    """A `headline` is told of every site; the rest only of the site that leads."""

    text: str
    headline: bool = False


def named(name: str) -> str:
    """An id fit for a sentence: "the knob", but "knob-1"."""
    return f"the {name}" if name.isalpha() else name


def seen_moving(events: Sequence[FieldEvent], equipment: Equipment, facts: Facts) -> Iterator[Remark]:
    """Bridges, and the signals that clear after an opening. Signals that only follow trains are no news."""
    given_back = any(
        facts.values[knob] == "normal" and facts.steady_ms(knob) < _AFTER_KNOB_MS for knob in equipment.knobs
    )
    cleared = []
    for event in events:
        signal = event.id.removesuffix(".shown")
        if event.id in equipment.bridges:
            yield Remark(f"{named(event.id)} {'opens' if event.value == 'open' else 'closes'}", headline=True)
        elif given_back and signal in equipment.site.file.signals and not equipment.at_stop(signal):
            cleared.append(signal)
    if cleared:
        yield Remark(f"{' and '.join(cleared)} {'clears' if len(cleared) == 1 else 'clear'} again")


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
