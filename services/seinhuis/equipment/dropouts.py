"""The notice for a site whose track circuits have no steady time."""

from seinhuis.equipment.site import Site


def dropout_notice(site: Site) -> list[str]:
    """One line on what a dropout can do at this site, and what to add; or none, if it can do nothing."""
    sections, inputs = site.equipment.sections, site.program.inputs
    circuits = [name for name in sections if set(inputs[name].values) == {"clear", "occupied"}]
    if all(sections[name].steady for name in circuits):
        return []
    line = ""
    if site.equipment.lines:
        line = ", and circuits that fail together can free a line with a train on it"
    return [
        f"{site.id} has no [detection], so a track circuit that drops out for a moment can clear a signal, or"
        f' free points, a lock or a bridge, under a train{line}: add [detection] with steady = "5 s"'
    ]
