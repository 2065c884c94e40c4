"""The turnouts, crossovers, slips and crossings of a Layout Editor panel, as points and diamonds.

JMRI calls the ends of each A to D. A turnout has its tip at A. A crossover runs straight from A to B and
from D to C. A crossing or slip runs straight from A to C and from B to D, and a slip also from A to D.
Every end becomes a joint whose port 0 leads inwards. Plus is JMRI's CLOSED.
"""

from xml.etree.ElementTree import Element

from seinhuis.importers.jmri_tables import CLOSED, THROWN, Tables
from seinhuis.importers.railway import TIP, UNKNOWN, Place, Spot, between
from seinhuis.importers.slips import DIAMOND_PORTS, Legs, Slip
from seinhuis.importers.xmlfile import spot, value
from seinhuis.track.topology import LIES

_TURNOUTS = ("RH_TURNOUT", "LH_TURNOUT", "WYE_TURNOUT")
_CROSSOVERS = {"DOUBLE_XOVER": "abcd", "RH_XOVER": "ac", "LH_XOVER": "bd"}
"""Each with the ends at which it has points."""
_SLIPS = {"SINGLE_SLIP": ("ac", "bd", "ad"), "DOUBLE_SLIP": ("ac", "bd", "ad", "bc")}
_NUMBERED = {str(number): name for number, name in enumerate((*_TURNOUTS, *_CROSSOVERS, *_SLIPS), 1)}
_BESIDE = dict(zip("abcd", "badc", strict=True))
_OPPOSITE = dict(zip("abcd", "cdab", strict=True))
_SLIP_TURNOUTS = ("turnout", "turnoutB")


class Junction:
    def __init__(self, element: Element, tables: Tables, shift: complex, around: set[str]) -> None:
        """`around` are the blocks of the track that is joined to it."""
        self.element, self.tables, self.railway = element, tables, tables.railway
        self.ident = value(element, "ident")
        written = value(element, "type") or value(element, "slipType")
        self.type = _NUMBERED.get(written, written.upper())
        self.block = self._own_block(around)
        self.centre, spots = _spots(element, self.type, shift)
        letters = "abc" if self.type in _TURNOUTS else "abcd"
        self.ends = {letter: self.railway.joint(spots[letter]) for letter in letters}
        self._lay()
        self._attach_signals()

    def _own_block(self, around: set[str]) -> str:
        block = value(self.element, "blockname") or value(self.element, "blocknameac")
        if block or len(around) != 1 or "" in around:
            return block
        self.railway.note("assumed that points with no block are in the one all round them", self.ident)
        return min(around)

    def _lay(self) -> None:
        if self.element.tag == "levelxing":
            self._as_slip().lay_as_diamond()
        elif self.type in _SLIPS:
            self._slip()
        elif self.type == "DOUBLE_XOVER":
            self._double_crossover()
        elif self.type in _CROSSOVERS:
            self._single_crossover()
        elif self.type in _TURNOUTS:
            self._turnout()
        else:
            self._leave_out("left out track of an unknown type")

    def _attach_signals(self) -> None:
        for letter, end in self.ends.items():
            keys = (f"signal{letter}{number}name" for number in ("", 1, 2, 3))
            heads = [head for key in keys if (head := value(self.element, key))]
            mast = value(self.element, f"signal{letter.upper()}Mast")
            if (mast or heads) and end.rails:
                end.signals[0] = self.tables.signal(mast, heads)

    def _section(self, letter: str) -> str | None:
        return self.tables.section(value(self.element, f"block{letter}name") or self.block)

    def _one_section(self) -> str | None:
        """Its blocks as one section. If one of them has no sensor, a train can cross it unseen."""
        found = [*map(self._section, self.ends), self.tables.section(value(self.element, "blocknamebd"))]
        named = [section for section in found if section]
        for section in named:
            if section not in self.tables.wiring.sections:
                return section
        if named:
            self.tables.merge(named)
        return named[0] if named else None

    def _motor(self) -> tuple[str, int, int]:
        """The id of its points, their straight leg and the other."""
        turnout = value(self.element, "turnoutname")
        name, closed, thrown = self.tables.motor(turnout, self.ident)
        if turnout and value(self.element, "continuing") == THROWN:
            return name, thrown, closed
        return name, closed, thrown

    def _turnout(self) -> None:
        name, straight, turning = self._motor()
        points, section = self.railway.points(self.centre, name), self._one_section()
        for letter, port in zip("abc", (TIP, straight, turning), strict=True):
            self.railway.lay((points, port), (self.ends[letter], 0), section)

    def _along(self, letter: str, share: float) -> Spot:
        """A spot on the straight of a crossover, from this end."""
        return between(self.ends[letter].spot, self.ends[_BESIDE[letter]].spot, share)

    def _corner_points(self, name: str, share: float) -> dict[str, Place]:
        points = {end: self.railway.points(self._along(end, share), name) for end in _CROSSOVERS[self.type]}
        for letter, place in points.items():
            self.railway.lay((self.ends[letter], 0), (place, TIP), self._section(letter))
        return points

    def _join(self, one: tuple[Place, int], other: tuple[Place, int], letters: str, at: Spot) -> None:
        """Lays a rail that passes from the block of one end into that of another."""
        middle = self.railway.joint(at)
        self.railway.lay(one, (middle, 0), self._section(letters[0]))
        self.railway.lay((middle, 1), other, self._section(letters[1]))

    def _single_crossover(self) -> None:
        name, straight, turning = self._motor()
        points = self._corner_points(name, 0.5)
        for letter, place in points.items():
            far = _BESIDE[letter]
            self._join((place, straight), (self.ends[far], 0), letter + far, self._along(letter, 0.85))
        one, other = points.values()
        self._join((one, turning), (other, turning), "".join(points), between(one.spot, other.spot))

    def _double_crossover(self) -> None:
        railway = self.railway
        name, straight, turning = self._motor()
        points = self._corner_points(name, 0.15)
        for one, other in ("ab", "cd"):
            self._join((points[one], straight), (points[other], straight), one + other, self._along(one, 0.5))
        diamond, host = railway.diamond(self.centre, self.ident), self._host_of_middle()
        for letter, port in DIAMOND_PORTS.items():
            middle = between(points[letter].spot, self.centre)
            self._join((points[letter], turning), (diamond, port), letter + host, middle)
        railway.scissors.append(list(points.values()))
        if len(set(map(self._section, points))) > 1:
            railway.fouling.append(({name: LIES[turning - 1]}, list(points.values())))
            text = "assumed that one block detects the middle of a double crossover; all must be clear"
            railway.note(text, name)

    def _host_of_middle(self) -> str:
        """The end whose block gets the middle: one that both diagonals work, or else one with no sensor."""
        sections = {letter: self._section(letter) for letter in "abcd"}
        shared = {sections["a"], sections["c"]} & {sections["b"], sections["d"]}
        detected = self.tables.wiring.sections
        return min("abcd", key=lambda letter: (sections[letter] not in shared, sections[letter] in detected))

    def _as_slip(self) -> Slip:
        return Slip(self.railway, self.ident, self.centre, self.ends, self._one_section())

    def _slip(self) -> None:
        motors = self._slip_motors()
        first = [name for name, legs in motors.items() if _chooses(legs, side=0)]
        second = [name for name, legs in motors.items() if _chooses(legs, side=1)]
        if first and second:
            self._two_motor_slip(first[0], second[0], motors)
        elif len(motors) == 1 and _turns(*motors.values()):
            self._as_slip().lay_with_one_motor(*motors.popitem())
        else:
            self._leave_out("left out a slip whose turnout states do not tell its ways apart")

    def _two_motor_slip(self, first: str, second: str, motors: dict[str, Legs]) -> None:
        self._as_slip().lay_tip_to_tip({first: motors[first], second: motors[second]})
        if self.type == "SINGLE_SLIP":
            b_to_c = {first: LIES[motors[first]["bd"] - 1], second: LIES[motors[second]["ac"] - 1]}
            self.railway.impossible.append(b_to_c)
            self.railway.note("wrote a single slip as a double one, less its routes from B to C", self.ident)

    def _slip_motors(self) -> dict[str, Legs]:
        """Its points, by its table of states. There are none if that table makes no sense."""
        keys = [key for key in _SLIP_TURNOUTS if value(self.element, key)]
        motors: dict[str, Legs] = {}
        for side, key in enumerate(keys or _SLIP_TURNOUTS):
            motor = self.tables.motor(value(self.element, key), f"{self.ident}-{'ab'[side]}")
            leg_of = {CLOSED: motor.closed, THROWN: motor.thrown}
            legs = {way: leg_of.get(self._state(way, key, side), TIP) for way in _SLIPS[self.type]}
            if TIP in legs.values() or motors.setdefault(motor.points, legs) != legs:
                return {}
        return motors

    def _state(self, way: str, key: str, side: int) -> str:
        """The state that one of a slip's turnouts has for a way."""
        row = self.element.find(f"states/{way[0].upper()}-{way[1].upper()}")
        if row is None or not value(self.element, key):
            return CLOSED if way[side] in "ac" else THROWN
        return value(row, key)

    def _leave_out(self, text: str) -> None:
        self.railway.note(text, self.ident)
        for end in self.ends.values():
            end.name = UNKNOWN


def _chooses(legs: Legs, side: int) -> bool:
    """Whether a motor's state follows from the end that is used on this side, and tells the two apart."""
    return len({(way[side], leg) for way, leg in legs.items()}) == 2 == len(set(legs.values()))


def _turns(legs: Legs) -> bool:
    """Whether a motor has one state for both straight ways, and the other for those that turn."""
    return legs["ac"] == legs["bd"] != legs["ad"] == legs.get("bc", legs["ad"])


def _spots(element: Element, kind: str, shift: complex) -> tuple[Spot, dict[str, Spot]]:
    """Where its centre and its ends are. Old files leave out the ends that mirror another."""
    centre = spot(element, "xcen", "ycen")
    if centre is None:
        return None, dict.fromkeys("abcd")
    given = {letter: spot(element, f"x{letter}", f"y{letter}") for letter in "abcd"}
    mirrored = {letter: given[other] for letter, other in _OPPOSITE.items()}
    if kind in _TURNOUTS:
        mirrored["a"] = between(given["b"], given["c"]) if kind == "WYE_TURNOUT" else given["b"]
    spots: dict[str, Spot] = {}
    for letter, at in given.items():
        if at is None:
            at = between(mirrored[letter], centre, 2)
        spots[letter] = (centre if at is None else at) + shift
    return centre + shift, spots
