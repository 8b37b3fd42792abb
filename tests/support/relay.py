"""A stretch of network on loopback, between the service and one of the tests' own servers."""

import socket
import threading
import time
from contextlib import suppress


class Relay:
    """Passes connections on to `port`, and holds each request back for `delay` seconds. It can add TLS."""

    def __init__(self, port, delay=0.0, tls=None):
        self._target, self._delay, self._tls = ("127.0.0.1", port), delay, tls
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=256)
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._listener.accept()[:1], daemon=True).start()

    def _join(self, plain):
        with (
            suppress(OSError),
            self._tls.wrap_socket(plain, server_side=True) if self._tls else plain as client,
            socket.create_connection(self._target) as server,
        ):
            threading.Thread(target=_pass_on, args=(server, client, 0), daemon=True).start()
            _pass_on(client, server, self._delay)


def _pass_on(source, target, delay):
    with suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            if delay:
                time.sleep(delay)
            target.sendall(data)
        target.shutdown(socket.SHUT_RDWR)
