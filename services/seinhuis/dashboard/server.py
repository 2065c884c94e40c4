"""The dashboard as the service runs it: one socket, and threads that never hold up the interlocking."""

import threading

from seinhuis.common.addresses import is_loopback, listen_on
from seinhuis.common.errors import BadInput, printable
from seinhuis.dashboard.app import build_app
from seinhuis.dashboard.poller import StatePoller
from seinhuis.dashboard.ports import FieldControl
from seinhuis.dashboard.reader import Reader
from seinhuis.dashboard.record import NoService
from seinhuis.dashboard.sources import Sources
from seinhuis.dashboard.tokens import Tokens
from seinhuis.dashboard.web_server import WebServer
from seinhuis.service.ports import ServiceApi
from seinhuis.store.store import Store

_STOP_S = 0.5


class Dashboard:
    """Binds its socket at once, so that a mistake in the address shows before anything else starts.

    Without a service it shows the store as a record.
    """

    def __init__(
        self,
        store: Store,
        service: ServiceApi | None,
        host: str,
        port: int,
        token: str | None,
        field: FieldControl | None = None,
    ) -> None:
        host = host.strip("[]")
        tokens = _tokens_for(host, token)
        self._socket = listen_on(host, port, "the dashboard", "choose another with --http")
        name = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{self._socket.getsockname()[1]}"
        # Two readers, so that someone who searches the past does not hold up those who watch the present.
        rests, service = service is not None, service or NoService()
        self._readers = present, past = Reader("dashboard-present", rests), Reader("dashboard-past", rests)
        poller = StatePoller(store, service, present)
        self._server = WebServer(build_app(Sources(store, service, poller, past), tokens, field))
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="dashboard", daemon=True
        )

    def start(self) -> None:
        for reader in self._readers:
            reader.start()
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join(2 * _STOP_S)
        for reader in self._readers:
            reader.stop(_STOP_S)
        self._socket.close()


def _tokens_for(host: str, text: str | None) -> Tokens:
    tokens = Tokens(text)
    if not tokens and not is_loopback(host):
        raise BadInput(
            f"a dashboard on {printable(host) or 'every address'} needs a token: "
            "give --http-token-file, or set SEINHUIS_HTTP_TOKEN"
        )
    return tokens
