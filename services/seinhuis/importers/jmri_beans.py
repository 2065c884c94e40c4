"""The tables of a JMRI file. JMRI calls anything in them a bean, and a panel may use either of its names."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from seinhuis.importers.wiring import WireKind
from seinhuis.importers.xmlfile import is_true, number, value

_ROWS: dict[WireKind, tuple[str, str]] = {
    "sensor": ("sensors", "sensor"),
    "turnout": ("turnouts", "turnout"),
    "signalMast": ("signalmasts", "*"),
    "signalHead": ("signalheads", "signalhead"),
}
_FEEDBACK_SENSORS = {"ONESENSOR": 1, "TWOSENSOR": 2}
_SENSED_BY_DECODER = ("EXACT", "INDIRECT", "LNALTERNATE")
_NO_COMMAND_STATION = (".cmri.", ".internal.", ".managers.", ".mqtt.", ".openlcb.", ".pi.")
"""In the class of a table: connections that know nothing of track power."""


@dataclass(frozen=True)
class Bean:
    system: str
    user: str = ""
    on_mqtt: bool = False
    inverted: bool = False
    debounce_s: tuple[float, float] = (0, 0)
    """Of a sensor: how long it waits before it turns inactive, and before it turns active."""
    feedback_sensors: tuple[str, ...] = ()
    """Of a turnout: the sensor that says that it is thrown, and perhaps one for closed."""
    sensed: bool = False
    """Of a turnout: something other than the echo of its command says how it lies."""
    aspects: tuple[str, ...] = ()
    """Of a mast: the aspects for which the file gives an output. Some kinds of mast list none."""
    disabled_aspects: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.user or self.system


class Beans:
    def __init__(self, root: Element) -> None:
        self._by_kind = {kind: list(_read(root, *path)) for kind, path in _ROWS.items()}
        self._by_name = {
            kind: {bean.system: bean for bean in beans} | {bean.user: bean for bean in beans if bean.user}
            for kind, beans in self._by_kind.items()
        }
        self._by_system = {(kind, bean.system): bean for kind in _ROWS for bean in self._by_kind[kind]}
        tables = [*root.findall("sensors"), *root.findall("turnouts")]
        self.has_command_station = not tables or not all(map(_lacks_command_station, tables))

    def all(self, kind: WireKind) -> list[Bean]:
        return self._by_kind[kind]

    def named(self, kind: WireKind, name: str) -> Bean:
        """By its user name or system name. JMRI creates one that a panel names and no table has."""
        return self._by_name[kind].get(name) or Bean(name, on_mqtt=name.startswith("M"))

    def by_system_name(self, kind: WireKind, name: str) -> Bean:
        return self._by_system.get((kind, name)) or self.named(kind, name)


def _lacks_command_station(table: Element) -> bool:
    return any(part in value(table, "class") for part in _NO_COMMAND_STATION)


def _read(root: Element, table_tag: str, row_tag: str) -> Iterator[Bean]:
    for table in root.findall(table_tag):
        usual_debounce = table.find("globalDebounceTimers")
        for row in table.findall(row_tag):
            if value(row, "systemName"):
                yield _bean(row, value(table, "class"), usual_debounce)


def _bean(row: Element, table_class: str, usual_debounce: Element | None) -> Bean:
    system, feedback_sensors = value(row, "systemName"), _feedback_sensors(row)
    return Bean(
        system,
        value(row, "userName"),
        # The user chooses a connection's letter, and OpenLCB and CBUS start with M too.
        on_mqtt=".mqtt." in table_class if table_class else system.startswith("M"),
        inverted=is_true(row, "inverted"),
        debounce_s=_debounce_s(row, usual_debounce),
        feedback_sensors=feedback_sensors,
        sensed=bool(feedback_sensors) or value(row, "feedback") in _SENSED_BY_DECODER,
        aspects=tuple(value(aspect, "defines") for aspect in row.findall("aspect")),
        disabled_aspects=tuple((aspect.text or "").strip() for aspect in row.iter("disabledAspect")),
    )


def _feedback_sensors(turnout: Element) -> tuple[str, ...]:
    count = _FEEDBACK_SENSORS.get(value(turnout, "feedback"), 0)
    sensors = (value(turnout, "sensor1"), value(turnout, "sensor2"))[:count]
    return sensors if all(sensors) else ()


def _debounce_s(sensor: Element, usual: Element | None) -> tuple[float, float]:
    timers = usual if is_true(sensor, "useGlobalDebounceTimer") else sensor.find("debounceTimers")
    if timers is None:
        timers = sensor
    return (number(timers, "goingInActive") or 0) / 1000, (number(timers, "goingActive") or 0) / 1000
