"""An NTRIP client, versions 1 and 2 (RTCM 10410.1).

No text of the caster's, nor of .netrc, goes into a sentence, since either could hold the password.
"""

import base64
import netrc
import os
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from sc1_replay.sources.live import channels
from sc1_replay.sources.live.address import PASSWORD_VARIABLE, USER_VARIABLE, Ntrip
from sc1_replay.sources.live.channels import Read, Refused

_MAX_HEAD_BYTES = 1 << 14
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.[01]) (\d{3})\b[^\n]*\n")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_CHUNK = re.compile(rb"(?:\r?\n)?([0-9A-Fa-f]{1,8})[^\n]*\n")
_MAX_CHUNK_LINE_BYTES = 256
_NO_MOUNT = "the caster has no such mount point, or its station is off the air"


@contextmanager
def stream(address: Ntrip) -> Iterator[Read]:
    request = _request(address)
    with ExitStack() as stack:
        peer = stack.enter_context(channels.connected(address.endpoint))
        if address.has_tls:
            try:
                secured = ssl.create_default_context().wrap_socket(
                    peer, server_hostname=address.endpoint.host
                )
            except ssl.SSLCertVerificationError as error:
                raise Refused(f"its certificate is not trusted: {error.verify_message}") from None
            peer = stack.enter_context(secured)
        peer.sendall(request)
        peer.settimeout(channels.PATIENCE_S)
        yield _Body(lambda: channels.receive(peer)).read


def _request(address: Ntrip) -> bytes:
    lines = [
        f"GET /{address.mount} HTTP/1.1",
        f"Host: {address.endpoint}",
        "Ntrip-Version: Ntrip/2.0",
        "User-Agent: NTRIP sc1-replay",
        "Connection: close",
    ]
    if any(login := _login(address)):
        secret = ":".join(login).encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(secret).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def _login(address: Ntrip) -> tuple[str, str]:
    user = address.user or os.environ.get(USER_VARIABLE, "")
    if password := os.environ.get(PASSWORD_VARIABLE):
        return user, password
    try:
        # Not the entry `default`, which is meant for other servers than a caster.
        with suppress(FileNotFoundError, KeyError):
            known, _, password = netrc.netrc(os.environ.get("NETRC")).hosts[address.endpoint.host]
            if user in ("", known):
                return known, password or ""
    except (netrc.NetrcParseError, OSError, UnicodeError):
        raise Refused(
            ".netrc cannot be read, has a mistake, or is open to others: mend it, and chmod 600"
        ) from None
    return user, ""


class _Body:
    """What follows the caster's reply. Version 2 may send it in chunks."""

    def __init__(self, receive: Read) -> None:
        self._receive = receive
        self._rest, self._is_chunked = self._after_head()
        self._left = 0

    def read(self) -> bytes:
        if not self._is_chunked:
            piece, self._rest = self._rest or self._receive(), b""
            return piece
        if piece := self._unchunked():
            return piece
        self._rest += self._receive()
        return self._unchunked()

    def _unchunked(self) -> bytes:
        if not self._left:
            if not (line := _CHUNK.match(self._rest)):
                if len(self._rest) > _MAX_CHUNK_LINE_BYTES:
                    raise ConnectionError("its chunks are out of step")
                return b""
            self._left, self._rest = int(line[1], 16), self._rest[line.end() :]
            if not self._left:
                raise ConnectionError("it ended the stream")
        piece, self._rest = self._rest[: self._left], self._rest[self._left :]
        self._left -= len(piece)
        return piece

    def _after_head(self) -> tuple[bytes, bool]:
        head, deadline_s = b"", time.monotonic() + channels.CONNECT_S
        while len(head) < _MAX_HEAD_BYTES and time.monotonic() < deadline_s:
            head += self._receive()
            if status := _STATUS.match(head):
                _check(status[1], int(status[2]))
                if status[1] == b"ICY":
                    return head[status.end() :], False
                if end := _END_OF_HEAD.search(head):
                    fields = head[: end.start()].lower()
                    if re.search(rb"\ncontent-type: *(gnss/sourcetable|text/html)", fields):
                        raise Refused(_NO_MOUNT)
                    return head[end.end() :], bool(re.search(rb"\ntransfer-encoding: *chunked", fields))
            elif b"\n" in head:
                raise Refused("it does not answer as an NTRIP caster does; a plain stream is tcp://HOST:PORT")
        raise ConnectionError("the caster does not answer")


def _check(protocol: bytes, status: int) -> None:
    if protocol == b"SOURCETABLE" or status == 404:
        raise Refused(_NO_MOUNT)
    if status in (401, 403):
        raise Refused(
            f"the caster refuses the login with status {status}; "
            f"set {USER_VARIABLE} and {PASSWORD_VARIABLE}, or name this host in ~/.netrc"
        )
    if status != 200:
        raise ConnectionError(f"the caster answers with status {status}")
