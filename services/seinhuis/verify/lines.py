"""What `verify` says of the lines between the sites that it is given, and of those that lead elsewhere."""

from collections.abc import Collection, Sequence

from seinhuis.equipment import Site
from seinhuis.equipment.line_pairs import joined, mismatches
from seinhuis.verify.line_model import MAX_UNHEARD
from seinhuis.verify.line_proof import prove_protocol
from seinhuis.verify.verdicts import Finding

_SOURCE = "line protocol"
ASSUMPTIONS = [
    "each site keeps its own promises about its lines, which are proved with that site",
    "a line gets a force-reset only while no train is on it",
    "one store at a time is lost or restored, and trains have stopped by the time that its site runs again",
    f"an end has a fault or a force-reset only while fewer than {MAX_UNHEARD} of its words are unheard",
]


def findings(sites: Sequence[Site]) -> list[Finding]:
    """Nothing if no line joins two of these sites. The protocol is proved once, for all lines."""
    found = [Finding("Both ends of a line match", "line", "broken", why=text) for text in mismatches(sites)]
    pairs = list(joined(sites))
    for site, line, far in pairs:
        if not line.misfit(far.sends, far.receives):
            found.append(Finding(f"{site.id}/{line.name} matches {line.site}/{far.name}", "line", "proved"))
    for claim in prove_protocol().claims if pairs else ():
        if claim.trace is None:
            found.append(Finding(claim.text, _SOURCE, "proved"))
        else:
            found.append(Finding(claim.text, _SOURCE, "broken", why="; ".join(claim.trace)))
    return found


def assumed_of_neighbours(site: Site, given: Collection[str]) -> list[str]:
    """The site's own proof lets the other end say anything. That no two trains meet needs more."""
    return [
        f"{line.site} keeps to the protocol of {line.name}, and sends a train only when this end expects one:"
        " verify both sites together to prove that"
        for line in site.equipment.lines.values()
        if line.site not in given
    ]
