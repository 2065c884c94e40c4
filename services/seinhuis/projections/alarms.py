"""The alarm list."""

from seinhuis.common.times import iso
from seinhuis.equipment import Site
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Alarm


def alarms(site: Site, site_state: SiteState) -> dict[str, Alarm]:
    return {name: alarm(site, site_state, name) for name in site.program.alarms}


def alarm(site: Site, site_state: SiteState, name: str) -> Alarm:
    rule, life = site.program.alarms[name], site_state.memory.alarm(name)
    since = site_state.since.get(name)
    return Alarm(life.state, rule.priority, None if since is None else iso(since), rule.text, life.raised)
