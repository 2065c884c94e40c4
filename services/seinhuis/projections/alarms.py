"""The alarm list."""

from seinhuis.interlocking.alarms import Life
from seinhuis.interlocking.state import ALARM, Picture
from seinhuis.projections.times import iso
from seinhuis.protocol.messages import Alarm
from seinhuis.sitefile.site import Site


def alarms(site: Site, picture: Picture) -> dict[str, Alarm]:
    return {name: alarm(site, picture, name) for name in site.program.alarms}


def alarm(site: Site, picture: Picture, name: str) -> Alarm:
    rule, life = site.program.alarms[name], Life(*picture.memory.get(ALARM + name, ()))
    since = picture.since.get(name)
    return Alarm(life.state, rule.priority, None if since is None else iso(since), rule.text, life.raised)
