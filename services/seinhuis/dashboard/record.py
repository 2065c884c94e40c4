"""In the service's place when a store is only looked at: nothing is live, and nothing can be asked."""

from concurrent.futures import Future

from seinhuis.protocol.messages import Reply, Request
from seinhuis.service.ports import Counters


class NoService:
    worker = "view"
    site_ids = ()

    def __init__(self) -> None:
        self.counters = Counters()

    def served(self) -> list[str]:
        return []

    def problems(self) -> list[str]:
        return []

    def warnings(self) -> list[str]:
        return []

    def change_waits(self, site: str) -> str:
        return ""

    def liveness(self, site: str) -> None:
        return None

    def request(self, site: str, request: Request, who: str = "") -> Future[Reply]:
        replied: Future[Reply] = Future()
        replied.set_result(
            Reply(request.id, False, "this dashboard only shows a store, and takes no requests")
        )
        return replied
