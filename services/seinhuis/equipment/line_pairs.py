"""Finds the two ends of each line among several sites, and says where they do not match."""

from collections.abc import Iterator, Sequence

from seinhuis.equipment.line import Line
from seinhuis.equipment.site import Site


def far_end(site: Site, line: Line, neighbour: Site) -> Line | None:
    """The neighbour's end of this line of `site`, if its file has one."""
    ends = neighbour.equipment.lines.values()
    return next((end for end in ends if (end.site, end.track) == (site.id, line.track)), None)


def mismatches(sites: Sequence[Site]) -> Iterator[str]:
    """One sentence for each line between two of these sites that cannot work."""
    by_id = {site.id: site for site in sites}
    for site in sites:
        for line in site.equipment.lines.values():
            if line.site in by_id and (cause := _mismatch(site, line, by_id[line.site])):
                yield f"{site.id}: lines.{line.name}: {cause}"


def _mismatch(site: Site, line: Line, neighbour: Site) -> str:
    if far := far_end(site, line, neighbour):
        return line.misfit(far.sends, far.receives) if line.first else ""  # the other end would say the same
    others = list(neighbour.equipment.lines.values())
    if back := [other for other in others if other.site == site.id]:
        tracks = " and ".join(f"{_track(other)} for {other.name}" for other in back)
        return f"it has {_track(line)}, but {neighbour.id} has {tracks}"
    if others:
        named = " and ".join(dict.fromkeys(other.site for other in others))
        return f"{neighbour.id} has no line to {site.id}, only to {named}"
    return f'{neighbour.id} has no line to {site.id}: give it a [lines.NAME] table with site = "{site.id}"'


def _track(line: Line) -> str:
    return f'track = "{line.track}"' if line.track else "no 'track'"


def joined(sites: Sequence[Site]) -> Iterator[tuple[Site, Line, Line]]:
    """Each line that has both ends among these sites, once: a site, its end, and the other end."""
    by_id = {site.id: site for site in sites}
    for site in sites:
        for line in site.equipment.lines.values():
            if line.first and line.site in by_id and (far := far_end(site, line, by_id[line.site])):
                yield site, line, far
