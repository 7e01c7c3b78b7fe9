"""A simulator's loop around a running node: python client.py [SEND RECEIVE]

The simulated sky and formation stand in for your simulator's own.
"""

import sys

from sc1_messages import Client, Sc1Error
from sc1_replay import SimulatedFormation, SimulatedSky, parse_time


def main(addresses: list[str]) -> None:
    start_gps_s = parse_time("2023-01-01T00:00:00")
    sky, formation = SimulatedSky(), SimulatedFormation("paper", start_gps_s)
    send, receive = addresses or ("tcp://127.0.0.1:5560", "tcp://127.0.0.1:5561")
    with Client(send, receive, stream="python-client") as client:
        for minute in range(10):
            t_gps_s = start_gps_s + 60 * minute
            chief, deputy = formation.states_at(t_gps_s)
            # Hand over the whole sky each time; the client sends only what the node lacks.
            answer = client.step(t_gps_s, chief, deputy, sky.records_at(t_gps_s), select={"count": 6})
            if answer.status == "ok":
                print(f"{minute} min: σ_h {answer.sigma_h_m:.3f} m from {' '.join(answer.satellites)}")
            else:
                print(f"{minute} min: {answer.status}: {answer.detail}")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    try:
        main(sys.argv[1:])
    except Sc1Error as error:
        sys.exit(f"Error: {error}")
