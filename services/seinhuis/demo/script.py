"""The shape of a script: where things lie, which trains and ships come, and what people do about them.

A condition reads "A, B are x|y for 5 s and C is not z". It can name any id of the site, `ship`, `shift`,
and `SIGNAL.train`, the train that has this signal next. `people.py` lists the steps of a duty.
"""

from pathlib import Path

from msgspec import Struct

from seinhuis.common.text import read_text
from seinhuis.common.toml import Document
from seinhuis.sitefile.site import Site
from seinhuis.sitefile.tables import MAX_BYTES, Table

_FOLDER = Path(__file__).parent / "scripts"


class Run(Table, frozen=True, kw_only=True):
    """A train's way from one place to another. `over` lists what it meets; points read "points-9+"."""

    text: str
    runs: list[int]
    over: str


class Entry(Table, frozen=True, kw_only=True):
    """A line of the timetable, which repeats: one of a train, a ship or a change of shift."""

    after_s: float
    train: str = ""
    ship: str = ""
    shift: str = ""
    speed: float | None = None


class Keeper(Table, frozen=True, kw_only=True):
    """Works a lock box and its bridge: opens while `opens` holds, and closes once it no longer does."""

    opens: str
    who: str = "the keeper"


class Duty(Table, frozen=True, kw_only=True):
    """What somebody does whenever `when` holds. An `automatic` one goes on while a visitor has the site."""

    who: str
    when: str
    do: str
    says: str = ""
    unless: str = ""
    automatic: bool = False


class Script(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Places are metres by rising km, not to scale: a point, or a stretch. `speed` is in metres a second.

    `locks` names the lock that keeps an input at rest. `tidy` is done after a visitor, once all is put back.
    """

    speed: float = 20
    timetable: list[Entry] = []
    tidy: str = ""
    places: dict[str, int | list[int]] = {}
    trains: dict[str, Run] = {}
    locks: dict[str, str] = {}
    keepers: dict[str, Keeper] = {}
    duties: list[Duty] = []


def script_for(site: Site) -> Script:
    """The script under the site's id. Without one the field is at rest."""
    path = _FOLDER / f"{site.id}.toml"
    return Document(read_text(path, MAX_BYTES), str(path)).read(Script) if path.is_file() else Script()
