"""42's side of its TX socket, for tests and benchmarks."""

import math
import socket
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from scipy.spatial.transform import Rotation

ACK = b"Ack\0"
NEW_YEAR = datetime(2023, 1, 1)
SUN_M = 1.47e11 * np.array([0.18, -0.9, -0.397])
RADIUS_M, SPEED_MPS = 6_892e3, 7_605.0


def message(second: int, *, deputy: int = 1, deputy_orbit: int = 0) -> bytes:
    """A polar pair in the first hour of 2023. On an orbit of its own, the deputy has no offset."""
    sine, cosine = math.sin(second * SPEED_MPS / RADIUS_M), math.cos(second * SPEED_MPS / RADIUS_M)
    orbit_m, orbit_mps = (RADIUS_M * cosine, 0, RADIUS_M * sine), (-SPEED_MPS * sine, 0, SPEED_MPS * cosine)
    offset_m, zero = (120, 300, 40), (0, 0, 0)
    vectors = {
        "SC[0].qn": (0, 0, 0, 1),
        "SC[0].PosR": zero,
        "SC[0].VelR": zero,
        f"SC[{deputy}].PosR": zero if deputy_orbit else offset_m,
        f"SC[{deputy}].VelR": zero,
        f"Orb[{deputy_orbit}].PosN": tuple(map(sum, zip(orbit_m, offset_m, strict=True))),
        f"Orb[{deputy_orbit}].VelN": orbit_mps,
    } | {"Orb[0].PosN": orbit_m, "Orb[0].VelN": orbit_mps}
    return _text(NEW_YEAR + timedelta(seconds=second), vectors)


def _text(utc: datetime, vectors: dict) -> bytes:
    lines = [
        f"{label} = [{' '.join(f'{part:18.12e}' for part in parts)}]" for label, parts in vectors.items()
    ]
    return "\n".join([f"TIME {utc:%Y-%j-%H:%M:%S.%f}000", *lines, "[ENDMSG]", ""]).encode()


def _circle(t_s: float, node_rad: float, ahead_rad: float) -> np.ndarray:
    """Position and velocity on a polar orbit around a point mass."""
    speed_mps = math.sqrt(3.986004418e14 / RADIUS_M)
    angle_rad = ahead_rad + t_s * speed_mps / RADIUS_M
    node, pole = np.array([math.cos(node_rad), math.sin(node_rad), 0]), np.array([0, 0, 1])
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([RADIUS_M * (cosine * node + sine * pole), speed_mps * (cosine * pole - sine * node)])


def attitude(t_s: float, number: int) -> Rotation:
    """From the body's axes to inertial ones. Each spacecraft tumbles in its own way."""
    return Rotation.from_rotvec(np.array([0.3, 1.2 - number, 0.5]) + t_s * np.array([0.004, 0.002, -0.003]))


def flight(steps: Iterable[int], step_s: float = 1.0, *, start=NEW_YEAR, late=()) -> list[bytes]:
    """Two spacecraft that obey gravity, with all that 42 says of them. The lines in `late` are a step old."""

    def lines(t_s: float) -> dict:
        orbit = _circle(t_s, 0, 0)
        vectors = {}
        for number, state in enumerate((_circle(t_s, -1e-5, 1e-5), _circle(t_s, 6e-5, 5e-5))):
            body, sun = attitude(t_s, number), SUN_M - state[0]
            vectors |= {
                f"SC[{number}].qn": body.as_quat(),
                f"SC[{number}].PosR": state[0] - orbit[0],
                f"SC[{number}].VelR": state[1] - orbit[1],
                f"SC[{number}].svb": body.inv().apply(sun / np.linalg.norm(sun)),
            }
        return vectors | {"Orb[0].PosN": orbit[0], "Orb[0].VelN": orbit[1]}

    messages = []
    for step in steps:
        old = {k: v for k, v in lines((step - 1) * step_s).items() if k.endswith(("svb", *late))}
        messages.append(_text(start + timedelta(seconds=step * step_s), lines(step * step_s) | old))
    return messages


def converse(peer: socket.socket, messages: Iterable[bytes]) -> list[bytes]:
    """Send each message and block for its four bytes, as 42 does. Returns those."""
    replies = []
    for text in messages:
        peer.sendall(text)
        if not (reply := peer.recv(4, socket.MSG_WAITALL)):
            break
        replies.append(reply)
    return replies


def saying(*messages: bytes) -> Callable:
    return lambda peer: converse(peer, messages)


def bridged(talk, *flags):
    """Run the bridge against a server that calls `talk` with the connection. Gives both their outcomes.

    A list of talks is a run each.
    """
    from support.replaying import replay

    def serve(one):
        with server.accept()[0] as peer, suppress(ConnectionError):
            peer.settimeout(60)
            return one(peer)

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(60)
        served = [pool.submit(serve, one) for one in (talk if isinstance(talk, list) else [talk])]
        ended = replay("bridge", "42", "--connect", f"127.0.0.1:{server.getsockname()[1]}", *flags)
        # A bridge that ended without connecting would leave the server waiting.
        server.shutdown(socket.SHUT_RDWR)
        assert "Connecting" in ended.err, ended.err
        return ended, [one.result() for one in served][-1]
