"""The far ends of live streams, on loopback: a receiver's TCP port, an NTRIP caster, and a pty."""

import os
import pty
import random
import socket
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

_PATIENCE_S = 120


def pieces(data, most, seed=0):
    sizes, at = random.Random(seed), 0
    while at < len(data):
        size = sizes.randint(1, most)
        yield data[at : at + size]
        at += size


class Port:
    """Takes the next caller whenever it has something to send and nobody to send it to."""

    def __init__(self, port=0):
        self._server = socket.create_server(("127.0.0.1", port))
        self._server.settimeout(_PATIENCE_S)
        self._peer = None
        self.port = self._server.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self.port}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._server.close()

    def peer(self):
        if self._peer is None:
            self._peer = self._server.accept()[0]
            self._peer.settimeout(_PATIENCE_S)
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._peer

    def send(self, data):
        self.peer().sendall(data)

    def hang_up(self):
        if self._peer is not None:
            self._peer.close()
            self._peer = None


class Caster(Port):
    """Gives its first caller `reply` at once, and keeps the requests."""

    V1 = b"ICY 200 OK\r\n"
    V2 = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"

    def __init__(self, reply=V2):
        super().__init__()
        self.address = f"ntrip://127.0.0.1:{self.port}/SKY"
        self.requests = []
        self._reply = reply
        self._thread = ThreadPoolExecutor(1)
        self._greeted = self._thread.submit(self._greet)

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._thread.shutdown()
        super().__exit__()

    def _greet(self):
        request = b""
        while not request.endswith(b"\r\n\r\n") and (more := self.peer().recv(4096)):
            request += more
        self.requests.append(request)
        super().send(self._reply)

    def send(self, data):
        self._greeted.result()
        if self._peer is None:
            self._greet()
        for piece in pieces(
            b"%x\r\n%s\r\n" % (len(data), data) if self._reply == self.V2 else data, len(data) + 4
        ):
            super().send(piece)


class Pty:
    def __init__(self):
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        self.address = os.ttyname(self._slave)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._master)
        os.close(self._slave)

    def send(self, data):
        while data:
            data = data[os.write(self._master, data) :]


@contextmanager
def in_background(work):
    """Runs `work` beside the block, and fails if that does."""
    with ThreadPoolExecutor(1) as thread:
        done = thread.submit(work)
        yield
        done.result()
