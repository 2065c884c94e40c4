"""Who may read and write which topic, as a Mosquitto ACL file. What is not listed is denied."""

import re
from collections.abc import Mapping, Sequence

from seinhuis.common.errors import BadInput, quoted
from seinhuis.protocol.topics import Topics

_USER = re.compile(r"[A-Za-z0-9._@-]{1,64}")
_HEADER = "# Made by `seinhuis acl`. Make it again when a site, a gateway or a line comes or goes.\n"


def mosquitto_acl(
    gateways: Mapping[str, Sequence[str]],
    topics: Topics,
    *,
    service: str,
    operators: Sequence[str],
    viewers: Sequence[str],
    discovery_prefix: str,
    neighbours: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """`gateways` gives the gateways of each site, and `neighbours` the sites that its lines lead to."""
    discovery = f"{Topics(discovery_prefix).prefix}/#"
    if f"{topics.prefix}/".startswith(discovery[:-1]) or discovery.startswith(f"{topics.prefix}/"):
        raise BadInput("the topic prefix and the discovery prefix cannot lie inside one another")
    look = [f"read {topics.prefix}/{site}/#" for site in gateways] + [f"read {topics.worker('+')}"]
    ask = [f"write {topics.requests(site)}" for site in gateways]
    serve = [f"write {topic}" for site in gateways for topic in _served(topics, site)]
    serve += [
        f"write {topics.line(far, site)}" for site, others in (neighbours or {}).items() for far in others
    ]
    serve += [f"write {topics.worker('+')}", f"readwrite {discovery}"]
    users = [
        (
            service,
            "Every worker. It sends requests too, for a site that another worker has.",
            look + serve + ask,
        ),
        *((name, "An operator looks and sends requests.", look + ask) for name in operators),
        *((name, "A viewer only looks.", [*look, f"read {discovery}"]) for name in viewers),
    ]
    _check_names([name for name, _, _ in users], gateways)
    for site, names in gateways.items():
        for name in names:
            rights = [f"write {topics.field(site, name)}", f"read {topics.commands(site)}"]
            rights.append(f"read {topics.about(site)}")  # the library checks its ids against it
            users.append((gateway_user(site, name), f"Gateway {name} of {site}.", rights))
    return _HEADER + "".join(
        f"\n# {who}\nuser {name}\n" + "".join(f"topic {right}\n" for right in rights)
        for name, who, rights in users
    )


def gateway_user(site: str, gateway: str) -> str:
    """Ids have no underscores, so no two gateways get the same name."""
    return f"{site}_{gateway}"


def _served(topics: Topics, site: str) -> list[str]:
    each = [topics.reply(site, "+"), topics.state(site, "+"), topics.alarm(site, "+")]
    lists = [topics.timeline(site), topics.trains(site), topics.reminders(site)]
    return [topics.commands(site), *each, *lists, topics.about(site)]


def _check_names(users: list[str], gateways: Mapping[str, Sequence[str]]) -> None:
    taken = {gateway_user(site, name) for site, names in gateways.items() for name in names}
    for user in users:
        if not _USER.fullmatch(user):
            raise BadInput(f"user {quoted(user)}: a name has 1 to 64 letters, digits, '.', '_', '@' or '-'")
        if user in taken:
            raise BadInput(f"user {quoted(user)} is given twice, and would get the rights of both")
        taken.add(user)
