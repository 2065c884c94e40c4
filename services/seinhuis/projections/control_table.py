"""A site's control table: for each route its track, its points and the routes that it excludes."""

import textwrap
from collections.abc import Iterable
from typing import TypedDict

from seinhuis.equipment import Route, Site
from seinhuis.track.topology import Lies

Row = TypedDict(
    "Row",
    {
        "id": str,
        "from": str,
        "exit": str | None,
        "holds": list[str],
        "to": str | None,
        "points": Lies,
        "flank": Lies,
        "overlap": list[str],
        "conflicts": list[str],
    },
)

_HEADINGS = ("route", "from", "exit", "holds", "to", "points", "flank", "overlap", "clears", "driven")
_WIDTH = 110


def control_table(site: Site) -> list[Row]:
    return [
        {
            "id": name,
            "from": route.signal,
            "exit": route.exit or (site.paths[name].exit if name in site.paths else None),
            "holds": route.holds,
            "to": route.to,
            "points": route.running,
            "flank": route.flank,
            "overlap": route.overlap,
            "conflicts": route.conflicts,
        }
        for name, route in site.equipment.routes.items()
    ]


def as_text(table: list[Row], site: Site) -> str:
    """Columns that are empty throughout are left out. The conflicts follow, as they can be many."""
    columns = zip(_HEADINGS, *(_cells(row, site.equipment.routes[row["id"]]) for row in table), strict=True)
    used = [column for column in columns if any(column[1:])]
    padded = [[(cell or "-").ljust(max(map(len, column))) for cell in column] for column in used]
    lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    width = max(len("route"), *(len(row["id"]) for row in table)) + 2
    lines += ["", f"{'route':<{width}}conflicts with"]
    for row in table:
        lines += textwrap.wrap(
            " ".join(row["conflicts"]) or "-",
            _WIDTH,
            initial_indent=row["id"].ljust(width),
            subsequent_indent=" " * width,
            break_on_hyphens=False,
            break_long_words=False,
        )
    return "\n".join(lines)


def _cells(row: Row, route: Route) -> tuple[str, ...]:
    """Undetected track that the route holds is written "~", as in the plan."""
    signals = (_signals([name or ""]) for name in (row["from"], row["exit"]))
    holds = " ".join(stretch if stretch in route.holds else "~" for stretch in route.stretches)
    protection = _lies(row["points"]), _lies(row["flank"]), " ".join(row["overlap"])
    driven = "on sight" if route.on_sight else ""
    return row["id"], *signals, holds, row["to"] or "", *protection, _signals(route.presets), driven


def _signals(names: Iterable[str]) -> str:
    return " ".join(name.removeprefix("signal-") for name in names)


def _lies(lies: Lies) -> str:
    return " ".join(
        name.removeprefix("points-") + ("+" if lie == "plus" else "-") for name, lie in lies.items()
    )
