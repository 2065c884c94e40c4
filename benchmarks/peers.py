"""The two Python peers, each run as a process: `python -m benchmarks.peers floor|stock PORT STORE`."""

import json
import sqlite3
import sys
from collections.abc import Callable
from typing import Any
from uuid import UUID

from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event

from seinhuis.mqtt.broker import Broker


class Bridge(Aggregate):
    """Rensel's signal rule, as the library's own examples would write it."""

    def __init__(self) -> None:
        self.axles = 0
        self.levels: dict[str, str] = {}

    @event("Reported")
    def report(self, seq: int, events: list[dict[str, Any]]) -> None:
        for it in events:
            if it["id"].startswith("head-"):
                inward = (it["id"] == "head-west") == (it["value"] == "up")
                self.axles += it["count"] if inward else -it["count"]
            else:
                self.levels[it["id"]] = it["value"]

    def outputs(self) -> dict[str, str]:
        safe = {"knob": "normal", "key": "in", "bridge": "closed", "emergency": "normal"}
        free = self.axles == 0 and safe.items() <= self.levels.items()
        clear = {signal: free and self.levels.get(f"block-{signal}") == "clear" for signal in ("779", "780")}
        return {f"signal-{signal}": "proceed" if it else "stop" for signal, it in clear.items()}


def stock_application(store: str) -> Application[UUID]:
    """It leaves `synchronous` to SQLite's build, so that is checked."""
    assert sqlite3.connect(store).execute("PRAGMA synchronous").fetchone()[0] >= 2
    return Application(env={"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": store})


def floor(store: str) -> Callable[[bytes], dict[str, str]]:
    database = sqlite3.connect(store, isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE IF NOT EXISTS reports (payload)"
    )

    def handle(payload: bytes) -> dict[str, str]:
        database.execute("INSERT INTO reports VALUES (?)", [payload])
        return {}

    return handle


def stock(store: str) -> Callable[[bytes], dict[str, str]]:
    application, bridge = stock_application(store), Bridge()

    def handle(payload: bytes) -> dict[str, str]:
        report = json.loads(payload)
        bridge.report(report["seq"], report["events"])
        application.save(bridge)
        return bridge.outputs()

    return handle


def serve(name: str, port: str, store: str) -> None:
    handle = {"floor": floor, "stock": stock}[name](store)

    def answer(client: Any, _: Any, message: Any) -> None:
        outputs = json.dumps(handle(message.payload)).encode()
        gateway = message.topic.rpartition("/")[2].encode()
        seen = message.payload.partition(b',"echo"')[0]  # its boot and seq, unparsed
        client.publish(
            f"{name}/rensel/commands", b'{"seen":{"%b":%b}},"outputs":%b}' % (gateway, seen, outputs)
        )

    client = Broker("127.0.0.1", int(port)).client()
    client.on_message = answer
    client.on_subscribe = lambda *_: print("ready:", flush=True)
    client.connect("127.0.0.1", int(port))
    client.subscribe(f"{name}/rensel/field/+")
    client.loop_forever()


if __name__ == "__main__":
    serve(*sys.argv[1:])
