"""The built-in sites, each one data file, and the way from a name or path to a site."""

import re
import tomllib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.text import read_text
from seinhuis.equipment import Site
from seinhuis.sitefile.settling import check_settles
from seinhuis.sitefile.site import parse_site
from seinhuis.sitefile.tables import MAX_BYTES

_FOLDER = Path(__file__).parent
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def load_site(name_or_path: str) -> Site:
    if name_or_path.lower() in BUILT_IN:
        return _built_in(name_or_path.lower())
    path = Path(name_or_path)
    if not looks_like_path(name_or_path):
        raise BadInput(f"unknown site {quoted(name_or_path)}{hint(name_or_path, BUILT_IN)}")
    site = parse_site(read_text(path, MAX_BYTES, warn=True), _default_id(path), str(path))
    check_settles(site, str(path))
    return site


def load_sites(names_or_paths: list[str] | None) -> list[Site]:
    """All built-in sites if none are named."""
    sites = [load_site(name) for name in names_or_paths or BUILT_IN]
    ids = [site.id for site in sites]
    for site_id in ids:
        if ids.count(site_id) > 1:
            raise BadInput(f"the site {site_id!r} is given twice")
    return sites


def site_id(name_or_path: str) -> str:
    """For commands that only need the id, which may be of a site whose file is elsewhere.

    The file need not be right, or even there: an all-stop must not wait for an edit to be finished.
    """
    if not looks_like_path(name_or_path):
        return name_or_path.lower()
    path = Path(name_or_path)
    try:
        return stated_id(read_text(path, MAX_BYTES)) or _default_id(path)
    except BadInput:
        return _default_id(path)


def stated_id(text: str) -> str | None:
    """The id that a site file gives itself, found without parsing the rest of it."""
    try:
        stated = tomllib.loads(text).get("site")
    except (tomllib.TOMLDecodeError, RecursionError):
        top = re.split(r"(?m)^[ \t]*\[", text, maxsplit=1)[0]
        line = re.search(r"""(?m)^[ \t]*["']?site["']?[ \t]*=[ \t]*\W?([a-z0-9.-]+)""", top)
        stated = line and line[1]
    return stated if isinstance(stated, str) and stated else None


def readers(names_or_paths: list[str] | None, sites: list[Site]) -> dict[str, Callable[[], Site]]:
    """For what `load_sites` gave: by each site's id, what loads it again."""
    names = names_or_paths or BUILT_IN
    return {site.id: partial(load_site, name) for name, site in zip(names, sites, strict=True)}


def _default_id(path: Path) -> str:
    return "-".join(path.stem.lower().replace("_", " ").split())


def looks_like_path(name: str) -> bool:
    if name.lower() in BUILT_IN:
        return False
    try:
        return name.lower().endswith(".toml") or len(Path(name).parts) > 1 or Path(name).is_file()
    except OSError:
        return False


@cache
def _built_in(name: str) -> Site:
    """These are proved to settle, so the search is skipped."""
    path = _FOLDER / f"{name}.toml"
    return parse_site(read_text(path, MAX_BYTES), name, str(path))
