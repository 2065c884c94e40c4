"""The names of the MQTT topics. `topics.md` describes them for users."""

from seinhuis.common.errors import BadInput, quoted

DEFAULT_PREFIX = "seinhuis/v1"


class Topics:
    """Topic names under one prefix. Pass "+" for any part to get a filter."""

    def __init__(self, prefix: str = DEFAULT_PREFIX) -> None:
        self.prefix = prefix.rstrip("/")
        if not self.prefix.isprintable() or set("+#") & set(prefix) or self.prefix[:1] in ("", "$"):
            raise BadInput(f"topic prefix {quoted(prefix)}: it cannot be empty, start with $, or hold + or #")

    def field(self, site: str, gateway: str) -> str:
        return f"{self.prefix}/{site}/field/{gateway}"

    def line(self, site: str, neighbour: str) -> str:
        """What `neighbour` tells `site` about the lines between them."""
        return f"{self.prefix}/{site}/lines/{neighbour}"

    def commands(self, site: str) -> str:
        return f"{self.prefix}/{site}/commands"

    def requests(self, site: str) -> str:
        return f"{self.prefix}/{site}/requests"

    def reply(self, site: str, request_id: str) -> str:
        return f"{self.prefix}/{site}/replies/{request_id}"

    def state(self, site: str, name: str) -> str:
        return f"{self.prefix}/{site}/state/{name}"

    def alarm(self, site: str, name: str) -> str:
        return f"{self.prefix}/{site}/alarms/{name.removeprefix('alarm.')}"

    def trains(self, site: str) -> str:
        return f"{self.prefix}/{site}/trains"

    def reminders(self, site: str) -> str:
        return f"{self.prefix}/{site}/reminders"

    def timeline(self, site: str) -> str:
        return f"{self.prefix}/{site}/timeline"

    def about(self, site: str) -> str:
        return f"{self.prefix}/{site}/about"

    def worker(self, name: str) -> str:
        return f"{self.prefix}/_workers/{name}"

    def probe(self, client_id: str) -> str:
        return f"{self.prefix}/_probes/{client_id}"

    def split(self, topic: str) -> list[str]:
        """The parts after the prefix, such as ["rensel", "state", "lock"]."""
        return topic.removeprefix(self.prefix + "/").split("/")
