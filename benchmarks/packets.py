"""The round trip of CCSDS packets over UDP at count 13, as `bench --packets` measures it, beside its targets.

It uses the real five-system sky if SC1_REAL_DATA is set, and the simulated one otherwise.
"""

import gc
import os
from pathlib import Path

from sc1_messages import DEFAULTS, Select
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.bench.packets import measure

RUNS = 3
REAL_SKY = "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
START_GPS_S = 1_356_577_200.0  # 03:00 of that day


def main() -> None:
    data = os.environ.get("SC1_REAL_DATA")
    nav = (Path(data) / REAL_SKY,) if data else ()
    settings = DEFAULTS.overridden(select=Select(count=13))
    inputs = Inputs(nav=nav, formation="paper", start_gps_s=START_GPS_S, duration_s=6000, step_s=1)
    epochs = list(open_scenario(inputs).epochs(settings))
    gc.disable()
    print(f"{len(epochs):,} epochs on the {'real' if nav else 'simulated'} sky; µs at p50 / p99")
    for _ in range(RUNS):
        trip = measure(epochs, settings, nav)
        spreads = {
            "bridge": trip.bridge_us,
            "of which the node": trip.latency_us,
            "UDP echo": trip.udp_echo_us,
            "ZeroMQ echo": trip.zeromq_echo_us,
        }
        print(", ".join(f"{name} {spread.p50:.0f} / {spread.p99:.0f}" for name, spread in spreads.items()))
        print(
            f"  over the ZeroMQ echo: p50 {trip.ratio.p50:.2f} (target 0.8, aim 0.5), "
            f"p99 {trip.ratio.p99:.2f} (target 1.25); {trip.share_proven:.1%} proven"
        )


if __name__ == "__main__":
    main()
