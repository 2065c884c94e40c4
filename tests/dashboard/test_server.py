import socket
import threading
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import pytest
from uvicorn.protocols.http.h11_impl import H11Protocol

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.server import Dashboard
from seinhuis.dashboard.stream import MAX_STREAMS
from seinhuis.dashboard.web_server import MAX_CONNECTIONS, _Connection
from support.waiting import listening, until

pytestmark = pytest.mark.server

ACK = {"id": "a1", "action": "ack", "target": "alarm.emergency"}
REQUESTS = "/api/v1/sites/rensel/requests"


def unread_stream(bench):
    link = socket.create_connection(("127.0.0.1", urlsplit(bench.url).port), timeout=20)
    link.sendall(b"GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert link.recv(12) == b"HTTP/1.1 200"
    return link


@pytest.mark.parametrize(
    ("host", "token", "cause"),
    [
        ("0.0.0.0", None, "needs a token"),
        ("", " \n", "needs a token"),
        ("127.0.0.1", "two words", "must be one word"),
        ("127.0.0.1", None, "the port is in use"),
    ],
)
def test_a_bad_address_is_refused_in_one_line(bench, host, token, cause):
    with pytest.raises(BadInput, match=cause):
        Dashboard(bench.store, bench, host, urlsplit(bench.url).port, token)


def test_with_a_token_nothing_about_a_site_is_told_without_it(bench_of):
    bench = bench_of("rensel", token="s3cret\n")
    guarded = ["/api/v1/sites", "/api/v1/sites/rensel/state", "/metrics", "/page/sites/rensel/drawing"]
    for headers in ({}, {"authorization": "Bearer wrong"}, {"authorization": b"Bearer \xe9"}):
        for path in [*guarded, "/api/v1/stream"]:
            assert bench.http.get(path, headers=headers).status_code == 401
        assert bench.http.post(REQUESTS, json=ACK, headers=headers).status_code == 401
    assert bench.http.get("/healthz").json() == {"healthy": True}
    assert bench.http.get("/").status_code == 200
    assert not bench.requests
    for path in guarded:
        headers = {"authorization": "Bearer s3cret", "host": "seinhuis.example"}
        assert bench.http.get(path, headers=headers).status_code == 200


def test_other_origins_and_hosts_can_neither_read_nor_act(bench):
    for headers in [
        {"host": "elsewhere.example"},
        {"host": "127.0.0.1.elsewhere.example"},
        {"host": "elsewhere.example", "origin": "http://elsewhere.example", "sec-fetch-site": "same-origin"},
        {"origin": "http://elsewhere.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "same-site"},
    ]:
        assert bench.http.post(REQUESTS, json=ACK, headers=headers).status_code == 403, headers
        assert bench.http.get("/api/v1/sites", headers=headers).status_code == 403, headers
    assert not bench.requests
    assert bench.http.post(REQUESTS, json=ACK, headers={"origin": bench.url}).status_code == 200


def test_the_page_cannot_be_framed_and_gives_only_its_own_files(bench):
    assert "frame-ancestors 'none'" in bench.http.get("/").headers["content-security-policy"]
    assert bench.http.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    assert bench.http.get("/static/..%2Fserver.py").status_code == 404


def test_a_real_site_has_no_route_to_work_its_field(bench):
    move = {"do": "set", "id": "knob", "value": "25"}
    assert bench.http.post("/page/sites/rensel/field", json=move).status_code == 404


def test_streams_are_limited_and_one_that_is_closed_makes_room(bench):
    def status():
        with bench.http.stream("GET", "/api/v1/stream") as response:
            return response.status_code

    with ExitStack() as stack:
        links = [stack.enter_context(unread_stream(bench)) for _ in range(MAX_STREAMS)]
        until(lambda: status() == 503)
        assert bench.http.get("/api/v1/sites/rensel/state").status_code == 200
        links[0].close()
        until(lambda: status() == 200)


HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
HALF_A_BODY = (
    f"POST {REQUESTS} HTTP/1.1\r\nHost: localhost\r\n"
    "Content-Type: application/json\r\nContent-Length: 90\r\n\r\n{"
).encode()


def stalled(bench, whole, half):
    link = socket.create_connection(("127.0.0.1", urlsplit(bench.url).port), timeout=20)
    for _ in range(whole):
        link.sendall(HEALTH)
        answer = b""
        while not answer.endswith(b"}"):
            answer += link.recv(1000)
    link.sendall(half)
    return link


@pytest.mark.parametrize(
    "name", ["connection_made", "connection_lost", "on_response_complete", "pause_writing"]
)
def test_uvicorn_still_has_each_method_that_we_override(name):
    assert name in vars(H11Protocol)
    assert name in vars(_Connection)


def test_uvicorn_still_has_each_attribute_that_we_read(bench):
    with unread_stream(bench):
        (connection,) = bench.dashboard._server.server_state.connections
        assert connection in connection.connections
        assert connection.loop.is_running() and not connection.transport.is_closing()
        assert (connection.cycle.response_complete, connection.cycle.more_body) == (False, False)
        assert connection.flow.write_paused is False


def test_connections_are_limited(bench, monkeypatch):
    monkeypatch.setattr("seinhuis.dashboard.web_server.MAX_CONNECTIONS", 1)
    with unread_stream(bench), pytest.raises(httpx.TransportError):
        bench.http.get("/healthz")


@pytest.mark.parametrize("whole", [0, 1])
@pytest.mark.parametrize("half", [b"", HEALTH[:25], HALF_A_BODY])
def test_a_client_that_stops_halfway_through_any_request_times_out(bench, monkeypatch, whole, half):
    monkeypatch.setattr("seinhuis.dashboard.web_server.PATIENCE_S", 0.5)
    with unread_stream(bench) as stream, stalled(bench, whole, half) as link:
        assert link.recv(1) == b""
        for _ in range(3):  # a stream is our turn, however long it takes
            assert stream.recv(100_000)


@pytest.mark.parametrize("half", [HEALTH[:25], HALF_A_BODY])
def test_health_is_told_while_every_place_is_taken_by_a_stalled_client(bench, half):
    with ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS + 5):
            stack.enter_context(stalled(bench, 1, half))
        assert bench.http.get("/healthz").status_code == 200


def test_the_store_is_left_alone_until_someone_looks(bench, monkeypatch):
    readers, rows = set(), bench.store.database.rows

    def noting(*arguments, **options):
        readers.add(threading.current_thread().name)
        return rows(*arguments, **options)

    monkeypatch.setattr(bench.store.database, "rows", noting)
    bench.do("set knob 25")
    assert bench.http.get("/healthz").status_code == 200
    assert not readers
    bench.summaries()
    assert readers == {"dashboard-present"}


def test_a_store_that_hangs_ends_the_liveness_but_not_the_stream(bench, monkeypatch):
    released, head = threading.Event(), bench.store.head
    with bench.http.stream("GET", "/api/v1/stream") as response:
        lines = response.iter_lines()
        next(line for line in lines if '"live":true' in line)
        monkeypatch.setattr(bench.store, "head", lambda site: released.wait(60) and head(site))
        assert "the store is slow to answer" in next(line for line in lines if '"live":false' in line)
        assert bench.http.get("/healthz").status_code == 200
        released.set()
        next(line for line in lines if '"live":true' in line)


def test_a_site_that_is_slow_to_load_is_not_taken_for_unknown(bench, monkeypatch):
    released, head = threading.Event(), bench.store.head
    monkeypatch.setattr(bench.store, "head", lambda site: released.wait(60) and head(site))
    with bench.http.stream("GET", "/api/v1/stream?site=rensel") as response:
        assert response.status_code == 200
        released.set()
        next(line for line in response.iter_lines() if '"live":true' in line)


def test_it_stops_quietly_with_streams_open(bench, caplog):
    with unread_stream(bench), bench.http.stream("GET", "/api/v1/stream") as response:
        bench.dashboard.stop()
        with pytest.raises(httpx.TransportError):
            response.read()
    until(lambda: not any(it.name.startswith("dashboard") for it in threading.enumerate()))
    assert not listening(urlsplit(bench.url).port)
    assert not caplog.records
