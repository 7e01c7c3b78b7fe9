"""Pairs two receivers' states by their time tags, and makes an epoch of each pair."""

import math
from collections.abc import Iterator

from sc1_messages import Chief, Deputy, Epoch, Settings
from sc1_messages.limits import VERSION
from sc1_replay.bridges.receivers.states import State, States
from sc1_replay.files.contents import satellites_of
from sc1_replay.files.receivers import motion
from sc1_replay.sources import Sky

_MOST_APART_S = 0.501
# Until either's rate is known.
_SURELY_TOGETHER_S = 0.005


def pairs(chief: States, deputy: States) -> Iterator[tuple[State, State]]:
    """Each fix that is ready is used once, with the other's nearest. One that has none is dropped."""
    while chief.ready and deputy.ready:
        ahead_s = chief.ready[0].t_gps_s - deputy.ready[0].t_gps_s
        step_s = min(chief.step_s, deputy.step_s)
        if math.isinf(step_s) and _SURELY_TOGETHER_S < abs(ahead_s) <= _MOST_APART_S:
            return
        if abs(ahead_s) <= min(0.501 * step_s, _MOST_APART_S):
            yield chief.ready.popleft(), deputy.ready.popleft()
        else:
            (deputy if ahead_s > 0 else chief).ready.popleft()


def epoch_of(seq: int, chief: State, deputy: State, sky: Sky, settings: Settings) -> Epoch:
    """At the chief's instant: between two time tags, each millisecond is 7 m of baseline."""
    state = motion.coasted(deputy.pos_ecef_m, deputy.vel_ecef_mps, chief.t_gps_s - deputy.t_gps_s)
    known = [signals for signals in (chief.signals, deputy.signals) if signals is not None]
    return Epoch(
        v=VERSION,
        seq=seq,
        t_gps_s=chief.t_gps_s,
        chief=Chief(chief.pos_ecef_m, chief.vel_ecef_mps),
        deputy=Deputy(*state),
        ephemerides=sky.records_at(chief.t_gps_s),
        tracked=satellites_of(frozenset.intersection(*known)) if known else None,
        **settings.for_epoch(),
    )
