"""Holds the counting heads of a site against its track. A train that passes no head is not counted."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from seinhuis.equipment.records import Section
from seinhuis.track.topology import Topology, both_ways

Heads = Mapping[str, int]
"""The heads of a section, each with the end that it stands at: one number for `from`, and one for `to`."""


@dataclass(frozen=True)
class MissingHead:
    section: str
    text: str


def missing_heads(topology: Topology, sections: Mapping[str, Section]) -> list[MissingHead]:
    """Each end of a counted section needs a head, which it shares with a counted section beyond."""
    counters = {name: section.counter for name, section in sections.items() if section.counter}
    counted = {name: counter.ends for name, counter in counters.items() if counter.kind == "axles"}
    return [
        MissingHead(section, text)
        for section in counted
        if section in topology.sections
        for text in _flaws(topology, counted, section)
    ]


def _flaws(topology: Topology, counted: Mapping[str, Heads], section: str) -> Iterator[str]:
    heads, ends = counted[section], _ends(topology, section)
    unshared = set(heads)
    for other, joints in ends.items():
        if other not in counted:
            continue
        assert other is not None
        shared = heads.keys() & counted[other].keys()
        unshared -= shared
        if len(shared) < joints:
            yield (
                f"a train can pass between {section} and {other} at a place where they share no head:"
                " name the head that stands there in both"
            )
    others = {other: joints for other, joints in ends.items() if other not in counted}
    if len(unshared) < sum(others.values()):
        towards = ", ".join(other or "the edge or undetected track" for other in others)
        yield (
            f"{section} has {ends.total()} ends but too few heads for those towards {towards}:"
            " a train that passes there is not counted, so add a head at each end"
        )


def _ends(topology: Topology, section: str) -> Counter[str | None]:
    """How often it meets each other section. None stands for the edge and for undetected track."""
    ends: Counter[str | None] = Counter()
    for way in both_ways(topology.sections[section]):
        if topology.ahead(way).kind == "edge":
            ends[None] += 1
        elif (steps := topology.steps(way)) and topology.section(steps[0].way) != section:
            ends[topology.section(steps[0].way)] += 1
    return ends
