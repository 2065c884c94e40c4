"""The turnouts, crossovers, slips and crossings of a Layout Editor panel, as points and diamonds.

JMRI calls the ends of each A to D. A turnout has its tip at A. A crossover runs straight from A to B and
from D to C. A crossing or slip runs straight from A to C and from B to D, and a slip also from A to D.
Every end becomes a joint whose port 0 leads inwards. Plus is always JMRI's CLOSED.
"""

from xml.etree.ElementTree import Element

from seinhuis.importers.jmri_tables import CLOSED, THROWN, Tables
from seinhuis.importers.railway import MINUS, PLUS, TIP, UNKNOWN, Place, Spot, between
from seinhuis.importers.xmlfile import spot, value
from seinhuis.track.topology import LIES

_TYPES = ("", "RH_TURNOUT", "LH_TURNOUT", "WYE_TURNOUT", "DOUBLE_XOVER", "RH_XOVER", "LH_XOVER")
_NUMBERED = {str(number): name for number, name in enumerate((*_TYPES, "SINGLE_SLIP", "DOUBLE_SLIP"))}
_DIAGONALS = {"DOUBLE_XOVER": "abcd", "RH_XOVER": "ac", "LH_XOVER": "bd"}
_BESIDE = dict(zip("abcd", "badc", strict=True))
_OPPOSITE = dict(zip("abcd", "cdab", strict=True))
_DIAMOND_PORTS = {"a": 0, "c": 1, "b": 2, "d": 3}
_LEGS = {CLOSED: PLUS, THROWN: MINUS}


class Junction:
    def __init__(self, element: Element, tables: Tables, shift: complex, around: set[str]) -> None:
        """`around` are the blocks of the track that is joined to it."""
        self.element, self.tables, self.railway = element, tables, tables.railway
        self.ident = value(element, "ident")
        written = value(element, "type") or value(element, "slipType")
        self.type = _NUMBERED.get(written, written.upper())
        self.block = value(element, "blockname") or value(element, "blocknameac")
        if not self.block and len(around) == 1 and "" not in around:
            [self.block] = around
            self.railway.note("assumed that points with no block are in the one all round them", self.ident)
        self.centre, spots = _spots(element, self.type, shift)
        letters = "abc" if self.type.endswith("TURNOUT") else "abcd"
        self.ends = {letter: self.railway.joint(spots[letter]) for letter in letters}
        if element.tag == "levelxing":
            self._crossing()
        elif self.type.endswith("SLIP"):
            self._slip()
        elif self.type in _DIAGONALS:
            self._crossover()
        elif self.type in _TYPES[1:]:
            self._turnout()
        else:
            self._leave_out("left out track of an unknown type")
        for letter, end in self.ends.items():
            heads = [value(element, f"signal{letter}{number}name") for number in ("", 1, 2, 3)]
            mast = value(element, f"signal{letter.upper()}Mast")
            if (mast or any(heads)) and end.rails:
                end.signals[0] = tables.signal(mast, [it for it in heads if it])

    def _section(self, letter: str) -> str | None:
        return self.tables.section(value(self.element, f"block{letter}name") or self.block)

    def _one_section(self) -> str | None:
        found = [*map(self._section, self.ends), self.tables.section(value(self.element, "blocknamebd"))]
        if named := [it for it in found if it]:
            self.tables.merge(named)
        return named[0] if named else None

    def _motor(self) -> tuple[str, int, int]:
        """The id of its points, their straight leg and the other."""
        name = self.tables.points(value(self.element, "turnoutname"), self.ident)
        if second := value(self.element, "secondturnoutname"):
            self.tables.second_motor(
                name, second, value(self.element, "secondturnoutinverted") in ("true", "yes")
            )
        return (name, MINUS, PLUS) if value(self.element, "continuing") == THROWN else (name, PLUS, MINUS)

    def _turnout(self) -> None:
        name, straight, turning = self._motor()
        points, section = self.railway.points(self.centre, name), self._one_section()
        for letter, port in zip("abc", (TIP, straight, turning), strict=True):
            self.railway.lay((points, port), (self.ends[letter], 0), section)

    def _crossing(self) -> None:
        diamond, section = self.railway.diamond(self.centre, self.ident), self._one_section()
        for letter, port in _DIAMOND_PORTS.items():
            self.railway.lay((diamond, port), (self.ends[letter], 0), section)

    def _crossover(self) -> None:
        railway, ends, corners = self.railway, self.ends, _DIAGONALS[self.type]
        name, straight, turning = self._motor()
        double = len(corners) == 4
        sections = {letter: self._section(letter) for letter in ends}

        def along(letter: str, share: float) -> Spot:
            return between(ends[letter].spot, ends[_BESIDE[letter]].spot, share)

        points = {letter: railway.points(along(letter, 0.15 if double else 0.5), name) for letter in corners}
        for letter, it in points.items():
            railway.lay((ends[letter], 0), (it, TIP), sections[letter])

        def join(one: tuple[Place, int], other: tuple[Place, int], own: str, its: str, at: Spot) -> None:
            middle = railway.joint(at)
            railway.lay(one, (middle, 0), sections[own])
            railway.lay((middle, 1), other, sections[its])

        for letter in "ac" if double else corners:
            other = _BESIDE[letter]
            far = (points[other], straight) if double else (ends[other], 0)
            join((points[letter], straight), far, letter, other, along(letter, 0.5 if double else 0.85))
        if not double:
            one, other = corners[0], corners[1]
            middle = between(points[one].spot, points[other].spot)
            join((points[one], turning), (points[other], turning), one, other, middle)
            return
        diamond = railway.diamond(self.centre, self.ident)
        # The middle goes to a block that both diagonals work, or else to one whose detector is yet to come.
        shared = {sections["a"], sections["c"]} & {sections["b"], sections["d"]}
        host = min(corners, key=lambda it: (sections[it] not in shared, sections[it] is not None))
        railway.scissors.append(list(points.values()))
        for letter, port in _DIAMOND_PORTS.items():
            middle = between(points[letter].spot, self.centre)
            join((points[letter], turning), (diamond, port), letter, host, middle)
        if len(set(sections.values())) > 1:
            railway.fouling.append(({name: LIES[turning - 1]}, list(points.values())))
            railway.note(
                "assumed that one block detects the middle of a double crossover; all must be clear",
                name,
            )

    def _slip(self) -> None:
        ways = ["ac", "bd", "ad"] + ["bc"] * (self.type == "DOUBLE_SLIP")
        keys = [key for key in ("turnout", "turnoutB") if value(self.element, key)]
        if not keys:
            keys, states = ["turnout", "turnoutB"], {}
        else:
            states = {way: self.element.find(f"states/{way[0].upper()}-{way[1].upper()}") for way in ways}
        motors: dict[str, dict[str, int]] = {}
        for side, key in enumerate(keys):
            legs = {way: PLUS if way[side] in "ac" else MINUS for way in ways}
            legs |= {way: _LEGS.get(value(it, key), TIP) for way, it in states.items() if it is not None}
            name = self.tables.points(value(self.element, key), f"{self.ident}-{'ab'[side]}")
            if TIP in legs.values() or motors.setdefault(name, legs) != legs:
                motors = {}
                break
        west, east = (
            next((name for name, legs in motors.items() if _chooses(legs, side)), None) for side in (0, 1)
        )
        if west and east:
            self._tip_to_tip({west: motors[west], east: motors[east]})
        elif len(motors) == 1 and _turns(*motors.values()):
            self._one_motor(*motors.popitem())
        else:
            self._leave_out("left out a slip whose turnout states do not tell its ways apart")

    def _tip_to_tip(self, motors: dict[str, dict[str, int]]) -> None:
        """One motor chooses between A and B, and the other between C and D."""
        railway, section, tips, lies = self.railway, self._one_section(), [], {}
        for side, (name, legs) in enumerate(motors.items()):
            ports = {way[side]: leg for way, leg in legs.items()}
            mouth = between(*(self.ends[letter].spot for letter in ports))  # type: ignore[arg-type]
            tips.append(railway.points(between(self.centre, mouth, 0.25), name))
            for letter, leg in ports.items():
                railway.lay((tips[-1], leg), (self.ends[letter], 0), section)
            lies[name] = LIES[ports["bc"[side]] - 1]
        railway.lay((tips[0], TIP), (tips[1], TIP), section)
        if self.type == "SINGLE_SLIP":
            railway.impossible.append(lies)
            railway.note("wrote a single slip as a double one, less its routes from B to C", self.ident)

    def _one_motor(self, name: str, legs: dict[str, int]) -> None:
        """The motor chooses between crossing and turning."""
        railway, section = self.railway, self._one_section()
        diamond = railway.diamond(self.centre, self.ident)
        inner = {letter: (end, 0) for letter, end in self.ends.items()}
        for way in sorted(legs.keys() - {"ac", "bd"}):
            pair = [railway.points(between(self.ends[it].spot, self.centre, 0.3), name) for it in way]
            railway.lay((pair[0], legs[way]), (pair[1], legs[way]), section)
            for letter, points in zip(way, pair, strict=True):
                railway.lay(inner[letter], (points, TIP), section)
                inner[letter] = (points, legs["ac"])
        for letter, port in _DIAMOND_PORTS.items():
            railway.lay(inner[letter], (diamond, port), section)

    def _leave_out(self, text: str) -> None:
        self.railway.note(text, self.ident)
        for end in self.ends.values():
            end.name = UNKNOWN


def _chooses(legs: dict[str, int], side: int) -> bool:
    """Whether a motor's state follows from the end that is used on this side, and tells the two apart."""
    return len({(way[side], leg) for way, leg in legs.items()}) == 2 == len(set(legs.values()))


def _turns(legs: dict[str, int]) -> bool:
    return legs["ac"] == legs["bd"] != legs["ad"] == legs.get("bc", legs["ad"])


def _spots(element: Element, kind: str, shift: complex) -> tuple[Spot, dict[str, Spot]]:
    """Old files leave out the ends that mirror another."""
    centre = spot(element, "xcen", "ycen")
    if centre is None:
        return None, dict.fromkeys("abcd")
    given = {letter: spot(element, f"x{letter}", f"y{letter}") for letter in "abcd"}
    mirrored = {letter: given[other] for letter, other in _OPPOSITE.items()}
    if kind.endswith("TURNOUT"):
        mirrored["a"] = between(given["b"], given["c"]) if kind == "WYE_TURNOUT" else given["b"]
    spots = {
        letter: between(mirrored[letter], centre, 2) if it is None else it for letter, it in given.items()
    }
    return centre + shift, {letter: (centre if it is None else it) + shift for letter, it in spots.items()}
