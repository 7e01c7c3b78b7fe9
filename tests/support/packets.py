"""Flight software for the tests. It packs by the manual's offsets, and shares no code with the codec."""

import os
import re
import select
import signal
import socket
import struct
import tty
from contextlib import contextmanager
from functools import reduce
from operator import xor

from support.replaying import PROVEN, finish, replay_process

PATIENCE_S = 120
STATUSES = ("ok", "no_baseline", "no_ephemeris", "too_few", "degenerate", "skipped", "rejected")
KEPLER_KEYS = [
    "sqrt_a_sqrtm",
    "e",
    "i0_rad",
    "omega0_rad",
    "omega_rad",
    "m0_rad",
    "delta_n_radps",
    "idot_radps",
    "omega_dot_radps",
    "cuc_rad",
    "cus_rad",
    "cic_rad",
    "cis_rad",
    "crc_m",
    "crs_m",
]
HEADERS = ("none", "cfs", "cfs-6.7", "fprime", "3")
T_GPS_S = 1.4e9
SKY_M = [(26e6, 0, 0), (15e6, 21e6, 0), (15e6, -11e6, 18e6), (15e6, -11e6, -18e6), (22e6, 5e6, 13e6)]


def mask(names):
    return [sum(1 << int(name[1:]) - 1 for name in names if name[0] == letter) for letter in "GRECJ"]


def names(words):
    pairs = zip("GRECJ", words, strict=True)
    return sorted(f"{letter}{bit + 1:02}" for letter, word in pairs for bit in range(64) if word >> bit & 1)


def epoch_body(
    seq=0,
    t_gps_s=T_GPS_S,
    chief=(6.9e6, 0, 0, 0, 7100, 0),
    deputy=(6.9e6, 100, 250),
    *,
    order="<",
    tracked=(),
    angles=(0, 0),
    boresights=(0,) * 6,
    flags=0,
    count=0,
    criterion=0,
):
    body = bytearray(168)
    struct.pack_into(f"{order}IId", body, 0, 0x53433145, seq, t_gps_s)
    struct.pack_into(f"{order}6d", body, 16, *chief)
    struct.pack_into(f"{order}3d", body, 64, *deputy)
    struct.pack_into(f"{order}5Q", body, 88, *mask(tracked))
    struct.pack_into(f"{order}2f", body, 128, *angles)
    struct.pack_into(f"{order}6f", body, 136, *boresights)
    body[160:163] = flags, count, criterion
    return bytes(body)


def body_of(epoch, order="<"):
    chief = (*epoch.chief.pos_ecef_m, *epoch.chief.vel_ecef_mps)
    return epoch_body(epoch.seq, epoch.t_gps_s, chief, epoch.deputy.pos_ecef_m, order=order)


def record(sv, kind, values, toe_gps_s=T_GPS_S, valid_s=0, unhealthy=0, order="<"):
    head = ord(sv[0]), int(sv[1:]), kind, unhealthy, valid_s, toe_gps_s
    return struct.pack(f"{order}4Bfd15d", *head, *values, *[0] * (15 - len(values)))


def record_of(given, order="<"):
    if hasattr(given, "e"):
        kind, values = 1, [getattr(given, key) for key in KEPLER_KEYS]
    elif hasattr(given, "vel_ecef_mps"):
        kind, values = 2, [*given.pos_ecef_m, *given.vel_ecef_mps, *given.acc_ecef_mps2]
    else:
        kind, values = 3, given.pos_ecef_m
    return record(given.sv, kind, values, given.toe_gps_s, given.valid_s, not given.healthy, order)


def ephemeris_body(records, order="<"):
    return struct.pack(f"{order}II", 0x5343314B, len(records)) + b"".join(records)


def sky_body(order="<"):
    records = [record(f"G{n:02}", 3, pos, valid_s=60, order=order) for n, pos in enumerate(SKY_M, 1)]
    return ephemeris_body(records, order)


def packet(body, header="none", apid=0xF0, command=False, count=0):
    sizes = {"none": 0, "cfs": 2 if command else 10, "cfs-6.7": 2 if command else 6}
    second = struct.pack(">H", apid) if header == "fprime" else bytes(int(sizes.get(header, header)))
    first = apid | command << 12 | (header not in ("none", "fprime")) << 11
    whole = bytearray(struct.pack(">3H", first, 0xC000 | count, len(second + body) - 1) + second + body)
    if command and header.startswith("cfs"):
        whole[7 if header == "cfs" else 6] = reduce(xor, whole, 0xFF)
    return bytes(whole)


def read_answer(whole):
    body = whole[-184:]
    order = {b"A1CS": "<", b"SC1A": ">"}[body[:4]]

    def at(offset, codes):
        return struct.unpack_from(order + codes, body, offset)

    figures = ("sigma_h_m", "sigma_h_full_m", "rdop", "perp_baseline_m")
    return {
        "order": order,
        "seq": at(4, "I")[0],
        "t_gps_s": at(8, "d")[0],
        "satellites": names(at(16, "5Q")),
        "references": names(at(56, "5Q")),
        "visible": names(at(96, "5Q")),
        **dict(zip(figures, at(136, "4d"), strict=True)),
        **dict(zip(("gap", "latency_us"), at(168, "2f"), strict=True)),
        "status": STATUSES[body[176]],
        "flags": body[177],
        **dict(zip(("missed", "ephemeris_count", "spare"), at(178, "3H"), strict=True)),
    }


class Running:
    """A bridge in a process of its own, once it is ready."""

    def __init__(self, process):
        self.process, self.log = process, ""
        self.place = re.search(r"packets at (\S+)", self.wait_for("Ready"))[1]
        host, _, port = self.place.partition("//")[2].rpartition(":")
        self.address = host, int(port or 0)

    def wait_for(self, words):
        stderr = self.process.stderr.fileno()
        while words not in self.log:
            assert select.select([stderr], [], [], PATIENCE_S)[0], self.log
            piece = os.read(stderr, 1 << 16)
            assert piece, self.log
            self.log += piece.decode(errors="replace")
        return self.log

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        ended = finish(self.process)
        assert ended.code == 0, ended.err
        return ended._replace(err=self.log + ended.err)


@contextmanager
def bridge_process(*arguments):
    with replay_process("bridge", "ccsds", *PROVEN, *arguments) as process:
        yield Running(process)


def udp_socket():
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.bind(("127.0.0.1", 0))
    end.settimeout(PATIENCE_S)
    return end


def url_of(end, scheme="udp"):
    return f"{scheme}://127.0.0.1:{end.getsockname()[1]}"


@contextmanager
def pty():
    """The flight software's end as a file, and the name of the bridge's."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with os.fdopen(ours, "r+b", buffering=0) as end, os.fdopen(theirs, "rb"):
        yield end, os.ttyname(theirs)


def write_all(end, data):
    while data:
        assert select.select([], [end], [], PATIENCE_S)[1]
        data = data[os.write(end.fileno(), data) :]


def read_exactly(end, size):
    """From a socket or a pty."""
    data = b""
    while len(data) < size:
        assert select.select([end], [], [], PATIENCE_S)[0]
        piece = os.read(end.fileno(), size - len(data))
        assert piece
        data += piece
    return data
