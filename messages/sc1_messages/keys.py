"""CURVE keys on disk: one folder for the node, and one for each client.

NODE/secret.key, NODE/public.key, NODE/allowed/NAME.key   the node's key pair, and its allow-list
NAME/secret.key, NAME/public.key, NAME/node.key           a client's key pair, and the node's public key

A file is the 40 Z85 characters of its key and nothing else, which is what ZeroMQ's socket options take.
The folders of 0.1 lack public.key and have a line end after each key, and are read all the same.
"""

import os
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from sc1_messages.errors import AccessError
from sc1_messages.text import excerpt, printable
from sc1_messages.topics import check_stream

NODE_FOLDER = "node"
_SECRET = "secret.key"
_PUBLIC = "public.key"
_NODE_PUBLIC = "node.key"
_ALLOWED = "allowed"
_KEY_LENGTH = 40


def make_keys(folder: Path, clients: Iterable[str]) -> None:
    """Make the node's keys and each client's, and allow the clients. Keys that exist are kept."""
    names = [check_stream(name, "client") for name in clients]
    for name in names:
        if name in (NODE_FOLDER, ".", ".."):
            raise AccessError(f"A client cannot be called {excerpt(name)}: choose another name.")
    try:
        node_public = _ensure_pair(folder / NODE_FOLDER)
        allowed = folder / NODE_FOLDER / _ALLOWED
        allowed.mkdir(exist_ok=True)
        for name in names:
            (allowed / f"{name}.key").write_bytes(_ensure_pair(folder / name))
            (folder / name / _NODE_PUBLIC).write_bytes(node_public)
    except OSError as error:
        raise AccessError(
            f"Keys cannot be written to {printable(str(folder))} ({error.strerror}): choose another folder."
        ) from None


def _ensure_pair(folder: Path) -> bytes:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = folder / _SECRET
    if not path.exists():
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(zmq.curve_keypair()[1])
    secret = _read_key(path)
    if path.read_bytes() == secret + b"\n":
        # In place, so that no crash can lose the key. One that its owner protected stays as it is.
        with suppress(PermissionError):
            os.truncate(path, _KEY_LENGTH)
    public = zmq.curve_public(secret)
    (folder / _PUBLIC).write_bytes(public)
    return public


def _read_key(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            key = file.read(2 * _KEY_LENGTH).strip()
    except OSError as error:
        raise AccessError(
            f"The key {printable(str(path))} cannot be read ({error.strerror}): give --keys a folder "
            "that 'sc1-replay keys DIR' makes, DIR/node for a node and DIR/client for a client."
        ) from None
    with suppress(KeyError, struct.error):
        if len(key) == _KEY_LENGTH and z85.decode(key):
            return key
    raise AccessError(f"{printable(str(path))} is not a CURVE key: make one with 'sc1-replay keys'.")


def allowed_keys(folder: Path) -> frozenset[bytes]:
    """The public keys of the clients that a node admits."""
    keys = frozenset(_read_key(path) for path in sorted((folder / _ALLOWED).glob("*.key")))
    if not keys:
        raise AccessError(
            f"{printable(str(folder / _ALLOWED))} lists no client: give --keys the node folder that "
            "'sc1-replay keys DIR' makes, DIR/node."
        )
    return keys


def secure_node(socket: zmq.Socket[bytes], folder: Path) -> None:
    socket.curve_secretkey = _read_key(folder / _SECRET)
    socket.curve_server = True


def secure_client(socket: zmq.Socket[bytes], folder: Path) -> None:
    secret = _read_key(folder / _SECRET)
    socket.curve_serverkey = _read_key(folder / _NODE_PUBLIC)
    socket.curve_secretkey = secret
    socket.curve_publickey = zmq.curve_public(secret)
