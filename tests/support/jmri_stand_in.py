"""A stand-in for JMRI's web server, after JMRI's source in `jmri.server.json`.

It has what the adapter uses, and the few HTTP routes that another client needs to start. `make check-jmri`
holds it against such a client. It must not import the product, since that check runs without it.
"""

import asyncio
import contextlib
import json
import socket
import threading
import time

import uvicorn
from starlette.applications import Starlette
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocketDisconnect

ACTIVE, INACTIVE, CLOSED, THROWN, ON, OFF, INCONSISTENT = 2, 4, 2, 4, 2, 4, 8
RED, YELLOW, GREEN, HELD = 1, 4, 16, 256
DIRECT, TWO_SENSORS = 1, 32
_VERSION = {"JMRI": "5.14", "json": "5.4.0", "version": "v5"}
_ASPECTS = {"basic": ["Clear", "Approach", "Stop"], "BR-2003": ["Proceed", "Danger"]}


class Refusal(Exception):
    def message(self):
        return {"type": "error", "data": {"code": self.args[0], "message": self.args[1]}}


class JmriStandIn:
    def __init__(self, port=0, serves_aspects=True):
        self.objects = {("power", "LocoNet"): {"state": ON, "default": True}}
        self.posts = []
        """Each change that a client has asked for, as (type, name, state)."""
        self.frozen = False
        """It keeps its sockets open, and neither answers nor tells anything."""
        self._serves_aspects = serves_aspects
        self._clients = {}
        self._socket = socket.create_server(("127.0.0.1", port))
        self.port = self._socket.getsockname()[1]
        self.url = f"ws://127.0.0.1:{self.port}"
        routes = [
            WebSocketRoute("/json/", self._converse),
            Route("/json/v5/{type}", self._http),
            Route("/json/v5/{type}/{name}", self._http, methods=["GET", "POST"]),
            Route("/xml/signals/{system}/{file}", self._appearances),
        ]
        config = uvicorn.Config(Starlette(routes=routes), log_level="error", timeout_graceful_shutdown=1)
        self._server = uvicorn.Server(config)
        self._loop = asyncio.new_event_loop()
        serving = self._server.serve([self._socket])
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[serving], daemon=True)

    def __enter__(self):
        self._thread.start()
        while not self._server.started:
            time.sleep(0.01)
        return self

    def __exit__(self, *_):
        self._server.should_exit = True
        self._thread.join()
        self._loop.close()

    def add(self, kind, name, **properties):
        usual = {
            "sensor": {"state": INACTIVE, "inverted": False},
            "turnout": {"state": 0, "inverted": False, "feedbackMode": DIRECT},
            "light": {"state": OFF},
            "signalHead": {"appearance": 0, "held": False, "lit": True},
            "signalMast": {"aspect": "Unknown", "held": False, "lit": True},
        }
        self.objects[kind, name] = usual[kind] | properties
        return self

    def get(self, kind, name):
        return self.objects[kind, name][
            {"signalHead": "appearance", "signalMast": "aspect"}.get(kind, "state")
        ]

    def set(self, kind, name, **properties):
        """A change from the layout, or from JMRI's own logic."""
        asyncio.run_coroutine_threadsafe(self._change(kind, name, properties), self._loop).result()

    def drop_clients(self):
        for client in list(self._clients):
            asyncio.run_coroutine_threadsafe(client.close(), self._loop).result()

    def _message(self, kind, name):
        data = {"name": name, "userName": None, "comment": None, "properties": [], **self.objects[kind, name]}
        if kind in ("signalHead", "signalMast"):
            data["state"] = (
                (HELD if kind == "signalHead" else "Held") if data["held"] else self.get(kind, name)
            )
        return {"type": kind, "data": data}

    async def _change(self, kind, name, properties):
        """JMRI tells the whole object again for each property that changes."""
        for key, value in properties.items():
            if self.objects[kind, name][key] != value:
                self.objects[kind, name][key] = value
                await self._tell(kind, name)

    async def _tell(self, kind, name):
        for client, subscribed in list(self._clients.items()):
            if (kind, name) in subscribed and not self.frozen:
                with contextlib.suppress(RuntimeError, WebSocketDisconnect):
                    await client.send_json(self._message(kind, name))

    async def _request(self, kind, method, data):
        name = "LocoNet" if kind == "power" else data.get("name")
        if (kind, name) not in self.objects:
            raise Refusal(404, f"Unable to access {kind} {name}.")
        if "state" in data and (method == "post" or kind == "power"):  # any power message switches
            self.posts.append((kind, name, data["state"]))
            await self._change(kind, name, self._posted(kind, name, data["state"]))
        return self._message(kind, name)

    def _posted(self, kind, name, state):
        valid = {"signalHead": [0, RED, 2, YELLOW, 8, GREEN, 32]}.get(kind, [2, 4])
        if kind == "signalMast":
            valid = _ASPECTS.get(name.split(":")[1], [])
        if state in (HELD, "Held") and kind.startswith("signal"):
            return {"held": True}
        if state not in valid:
            raise Refusal(400, f"Attempting to set object type {kind} to unknown state {state}.")
        if kind.startswith("signal"):
            return {"held": False, "appearance" if kind == "signalHead" else "aspect": state}
        is_sensed = self.objects[kind, name].get("feedbackMode") == TWO_SENSORS
        return {"state": INCONSISTENT if is_sensed and state != self.get(kind, name) else state}

    async def _converse(self, client):
        await client.accept()
        self._clients[client] = set()
        try:
            if not self.frozen:
                await client.send_json({"type": "hello", "data": {**_VERSION, "heartbeat": 13500}})
            async for text in client.iter_text():
                if not self.frozen:
                    await client.send_json(await self._reply(client, json.loads(text)))
        except (RuntimeError, WebSocketDisconnect):
            pass
        finally:
            del self._clients[client]

    async def _reply(self, client, request):
        try:
            if request["type"] == "ping":
                reply = {"type": "pong"}
            else:
                reply = await self._request(request["type"], request.get("method"), request.get("data", {}))
                self._clients[client].add((reply["type"], reply["data"]["name"]))
        except Refusal as refusal:
            reply = refusal.message()
        return reply | ({"id": request["id"]} if "id" in request else {})

    async def _http(self, request):
        kind, name = request.path_params["type"], request.path_params.get("name")
        if kind in ("version", "networkService"):
            return JSONResponse([{"type": kind, "data": {"jmri": _VERSION["JMRI"], **_VERSION}}])
        if name is None:
            return JSONResponse([self._message(*key) for key in self.objects if key[0] == kind])
        data = (await request.json())["data"] if request.method == "POST" else {}
        try:
            return JSONResponse(await self._request(kind, request.method.lower(), data | {"name": name}))
        except Refusal as refusal:
            return JSONResponse(refusal.message(), refusal.args[0])

    async def _appearances(self, request):
        aspects = _ASPECTS.get(request.path_params["system"])
        if not (aspects and self._serves_aspects):
            return Response(status_code=404)
        rows = "".join(f"<appearance><aspectname>{name}</aspectname></appearance>" for name in aspects)
        return Response(f"<appearancetable><appearances>{rows}</appearances></appearancetable>")
