"""Every single mistake in a station's route table, and what a proof about trains makes of it."""

import copy
import tomllib
from pathlib import Path

from seinhuis.common.errors import BadInput
from seinhuis.sitefile.site import parse_site
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import TRAINS, overall
from verify.mutation.site_files import as_toml

STATION = Path(__file__).parents[2] / "cases" / "route-tables" / "right.toml"
OUTCOMES = ("refused", "trains", "harmless", "otherwise", "survived")


def mistakes():
    """The name and text of each. Points go with their section, or the reader would refuse most at once."""
    file = tomllib.loads(STATION.read_text())
    tracks = sorted({row["to"] for row in file["routes"].values()})
    lying_in = {name.removeprefix("points-"): it["sections"][0] for name, it in file["points"].items()}
    for name, row in file["routes"].items():
        for what, changes in _changes(row, tracks, lying_in):
            mutant = copy.deepcopy(file)
            mutant["routes"][name] |= changes
            yield f"{name} {what}", as_toml(mutant)


def _changes(row, tracks, lying_in):
    lies, flank = row["points"].split(), row.get("flank", "").split()
    for section in row["holds"]:
        there = [it for it in lies if lying_in[it[:-1]] == section]
        without = {"holds": [it for it in row["holds"] if it != section], "points": _less(lies, there)}
        yield f"without {section}", without
        if there:
            yield f"without {section}, its points as flank", without | {"flank": " ".join(flank + there)}
    for key, listed in (("points", lies), ("flank", flank)):
        for lie in listed:
            yield f"without {lie}", {key: _less(listed, [lie])}
            other = lie[:-1] + ("+" if lie.endswith("-") else "-")
            yield f"with {other}", {key: " ".join(other if it == lie else it for it in listed)}
    yield "with no destination", {"to": None}
    yield from ((f"to {it}", {"to": it}) for it in tracks if it != row["to"])
    yield (
        "holding its destination, so with no conflict there",
        {"to": None, "holds": [*row["holds"], row["to"]]},
    )
    yield "checking only its first section", {"checks": row["holds"][:1]}


def _less(lies, gone):
    return " ".join(it for it in lies if it not in gone)


def outcome(text, time_limit_s=300):
    """Another broken promise counts only where trains neither break it nor prove it harmless."""
    try:
        site = parse_site(text, "station", "a mistake")
    except BadInput:
        return "refused"
    findings = prove(site, time_limit_s, until_broken=True)
    about_trains = overall(it for it in findings if it.source == TRAINS)
    if about_trains != "undecided":
        return "trains" if about_trains == "broken" else "harmless"
    return "otherwise" if overall(findings) == "broken" else "survived"
