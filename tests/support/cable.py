import contextlib
import socket
import threading

from seinhuis.mqtt.framing import Framer


class Cable:
    """A TCP link to a port on the loopback. Cutting it drops every connection and refuses new ones."""

    def __init__(self, to_port, mqtt=False):
        self._mqtt = mqtt
        self._to_port = to_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._lock = threading.Lock()
        self._ends = []
        self._whole = True
        self._deaf = {}
        self.connections = 0
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def cut(self):
        with self._lock:
            self._whole = False
            while self._ends:
                _hang_up(self._ends.pop())

    def deafen(self, way):
        """The MQTT connections that exist now pass pings, but no messages "in" to or "out" of the client."""
        with self._lock:
            self._deaf |= dict.fromkeys(self._ends[way == "in" :: 2], True)

    def mend(self):
        self._whole = True

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.cut()
        _hang_up(self._listener)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                with self._lock:
                    self._join(near)

    def _join(self, near):
        far = socket.socket()
        if not self._whole or far.connect_ex(("127.0.0.1", self._to_port)):
            near.close()
            far.close()
            return
        self._ends += [near, far]
        self.connections += 1
        for source, sink in ((near, far), (far, near)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(
                target=self._carry if self._mqtt else _carry, args=(source, sink), daemon=True
            ).start()

    def _carry(self, source, sink):
        framer = Framer(2**24)
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                for header, body in framer.feed(data):
                    if header[0] >> 4 != 3 or source not in self._deaf:
                        sink.sendall(header + body)
        _hang_up(sink)


def _carry(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    _hang_up(sink)


def _hang_up(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
