"""How fast is a receiver's log read, how soon is a live pair answered, and is memory flat? Linux only.

    python benchmarks/receivers.py [--only logs|latency|day] [--epochs 1000] [--hours 24]

`logs` reads the streams under SC1_REAL_DATA. The other two feed `sc1-replay bridge receivers` over loopback
TCP and listen to its --publish, so a latency runs from the last byte sent to the answer received.
The exit code is 1 if a target is missed.
"""

import argparse
import gzip
import os
import struct
import subprocess
import sys
import tempfile
import time
from binascii import crc_hqx
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq

from sc1_messages import decode_selection
from sc1_messages.topics import selection_topic
from sc1_replay.files import read_file
from sc1_replay.files.receivers import rtcm
from sc1_replay.files.receivers.checksums import fletcher, novatel_crc
from sc1_replay.files.receivers.decoder import load_dialects
from sc1_replay.sources.simulated import SimulatedFormation, SimulatedSky

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import receiver_streams as streams
from support.receiver_servers import Port
from support.receiver_streams import MAKES, START_GPS_S, WEEK_S

LEAST_MB_PER_S, MOST_P99_MS, MOST_GROWTH_MB = 1.0, 5.0, 2.0
PAUSE_S = 0.005
SETTLING_EPOCHS = 10
FORMATION = SimulatedFormation("helix", START_GPS_S)
SATELLITES = [record.sv for record in SimulatedSky().records_at(START_GPS_S)]
SBF_FIX = streams.sbf_cartesian(START_GPS_S, *streams.flight("chief", START_GPS_S))

Result = Iterator[tuple[str, bool]]
Exchange = Callable[[bytes, bytes], float]


def logs(data: Path, folder: Path) -> Result:
    load_dialects()
    for packed in sorted((data / "receivers").glob("*.gz")):
        size = (plain := folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
        times_s = []
        for _ in range(5):
            rtcm._kepler.cache_clear()
            rtcm._glonass.cache_clear()
            start_s = time.perf_counter()
            read_file(plain)
            times_s.append(time.perf_counter() - start_s)
        rate = size / 1e6 / min(times_s)
        yield f"{plain.name}: {rate:.1f} MB/s (target {LEAST_MB_PER_S:g})", rate >= LEAST_MB_PER_S


def restamped(frame: bytes, t_gps_s: float) -> bytes:
    """Measurements of another time. The libraries would take 20 ms to encode them."""
    data, second = bytearray(frame), t_gps_s % WEEK_S
    if frame.startswith(b"\xb5"):
        struct.pack_into("<d", data, 6, second)
        data[-2:] = fletcher(data[2:-2])
    elif frame.startswith(b"$"):
        struct.pack_into("<I", data, 8, round(second * 1e3))
        struct.pack_into("<H", data, 2, crc_hqx(data[4:], 0))
    else:
        struct.pack_into("<I", data, 16, round(second * 1e3))
        struct.pack_into("<I", data, len(data) - 4, novatel_crc(data[:-4]))
    return bytes(data)


def quick_sbf_fix(t_gps_s: float, pos_m: np.ndarray, vel_mps: np.ndarray) -> bytes:
    """Over a day, pysbf2's encoder would take longer than the bridge."""
    data = bytearray(SBF_FIX)
    struct.pack_into("<3d4x3f", data, 16, *pos_m, *vel_mps)
    return restamped(bytes(data), t_gps_s)


def pairs(make: str, count: int) -> Iterator[tuple[bytes, bytes]]:
    """At 1 Hz, with every satellite tracked. Each second the chief also sends one ephemeris, in turn."""
    fix, measure = MAKES[make]
    fix = quick_sbf_fix if fix is streams.sbf_cartesian else fix
    measurements, sky = measure(START_GPS_S, SATELLITES), SimulatedSky()
    for index in range(count):
        t_gps_s = START_GPS_S + index
        records = sky.records_at(t_gps_s)
        news = streams.rtcm_ephemeris(records[index % len(records)]) if index else streams.rtcm_sky()
        chief, deputy = (
            restamped(measurements, t_gps_s)
            + fix(t_gps_s, *map(np.array, (one.pos_ecef_m, one.vel_ecef_mps)))
            for one in FORMATION.states_at(t_gps_s)
        )
        yield news + chief, deputy


@contextmanager
def bridge(folder: Path) -> Iterator[tuple[Exchange, int]]:
    """Gives a function from two receivers' bytes to the milliseconds until their answer, and the process."""
    with Port() as chief, Port() as deputy, zmq.Context() as context, context.socket(zmq.SUB) as answers:
        address = f"ipc://{folder}/answers"
        answers.subscribe(b"")
        answers.rcvtimeo = 60_000
        answers.connect(address)
        command = [Path(sys.executable).with_name("sc1-replay"), "bridge", "receivers", "--count", "8"]
        command += ["--chief", chief.address, "--deputy", deputy.address, "--inline", "--publish", address]

        def exchange(of_chief: bytes, of_deputy: bytes) -> float:
            chief.send(of_chief)
            start_s = time.perf_counter()
            deputy.send(of_deputy)
            while (message := answers.recv_multipart())[0] != selection_topic("default"):
                pass
            elapsed_ms = (time.perf_counter() - start_s) * 1e3
            if (answer := decode_selection(message[1])).status != "ok":
                sys.exit(f"An answer is {answer.status}: {answer.detail}")
            return elapsed_ms

        command += ["--out", folder / "answers.jsonl"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            try:
                answers.recv_multipart()  # a status, so no answer is missed
                yield exchange, process.pid
            finally:
                process.terminate()


def latency(folder: Path, count: int) -> Result:
    for make in ("UBX PVT", "SBF Cartesian", "NovAtel XYZ"):
        prepared, times_ms = list(pairs(make, SETTLING_EPOCHS + count)), []
        with bridge(folder) as (exchange, _):
            for pair in prepared:
                time.sleep(PAUSE_S)
                times_ms.append(exchange(*pair))
        p50, p99, most = np.percentile(times_ms[SETTLING_EPOCHS:], (50, 99, 100))
        text = f"{make}: {p50:.2f} ms at p50, {p99:.2f} at p99 (target {MOST_P99_MS:g}), {most:.2f} at most"
        yield f"{text}; the first, with the whole sky, {times_ms[0]:.0f}", p99 <= MOST_P99_MS


def day(folder: Path, hours: int) -> Result:
    sizes_mb = []
    with bridge(folder) as (exchange, pid):
        for index, pair in enumerate(pairs("SBF Cartesian", 3600 * hours), 1):
            exchange(*pair)
            if index % (900 * hours) == 0:
                pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
                sizes_mb.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
    text = f"after each quarter of {hours} hours at 1 Hz: {', '.join(f'{mb:.1f}' for mb in sizes_mb)} MB"
    yield f"{text} (target: under {MOST_GROWTH_MB:g} more)", sizes_mb[-1] - sizes_mb[0] < MOST_GROWTH_MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=("logs", "latency", "day"))
    parser.add_argument("--epochs", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=24)
    options, data, is_met = parser.parse_args(), os.environ.get("SC1_REAL_DATA"), True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = {
            "logs": logs(Path(data), folder) if data else [("skipped, as SC1_REAL_DATA is not set", True)],
            "latency": latency(folder, options.epochs),
            "day": day(folder, options.hours),
        }
        for part in [options.only] if options.only else parts:
            for text, is_good in parts[part]:
                print(f"{part}: {text}{'' if is_good else '  MISSED'}", flush=True)
                is_met &= is_good
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
