"""The reminders that are in force, as they are shown."""

from seinhuis.common.times import iso
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Reminder


def reminders(site_state: SiteState) -> dict[str, Reminder]:
    notes = site_state.memory.reminders.items()
    return {name: Reminder(note.by, note.reason, iso(note.at)) for name, note in notes}
