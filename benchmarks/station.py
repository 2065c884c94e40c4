"""Stations of any size, from a plan: `python -m benchmarks.station ROUTES` prints one."""

import sys
from pathlib import Path

TRACKS = 5
ROUTES_EACH = 4 * TRACKS
"""Into each track and out of it, both ways."""


def station(routes: int) -> str:
    """A row of yards of five through tracks, each with 20 routes, 12 signals and 8 points."""
    yards = max(1, routes // ROUTES_EACH)
    lines = [line for number in range(1, yards + 1) for line in _yard(number, yards)]
    tracks = "".join(f'  "{line}",\n' for line in lines)
    return f'title = "{yards * ROUTES_EACH} routes"\n\n[plan]\ntracks = [\n{tracks}]\n'


def station_file(folder: Path, routes: int) -> Path:
    path = folder / f"station-{routes}.toml"
    path.write_text(station(routes))
    return path


def _yard(n: int, yards: int) -> list[str]:
    branches = range(2, TRACKS + 1)
    west = " ".join(f"{n}w{track}+" for track in reversed(branches))
    east = " ".join(f"{n}e{track}+" for track in branches)
    before = "block:block-west | line-0 |" if n == 1 else f"&link-{n - 1} line-{n - 1} |"
    after = f"line-{n} | block:block-east" if n == yards else f"line-{n} &link-{n}"

    def platform(track: int) -> str:
        return f"| <{n}w{track} track-{n}-{track} {n}e{track}> |"

    return [
        f"{before} {n}a> west-{n} {west} {platform(1)} {east} east-{n} | <{n}b {after}",
        *(f"{n}w{track}- {platform(track)} {n}e{track}-" for track in branches),
    ]


if __name__ == "__main__":
    print(station(int(sys.argv[1])), end="")
