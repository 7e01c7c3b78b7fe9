"""Finds mistyped dates among a file's epochs, which would stretch its span over days or years."""

from collections.abc import Sequence

import numpy as np

from sc1_replay.common.timescales import DAY_S

MISDATED = "an epoch whose date is far from all others"
_FEWEST = 4
_LONE_STEPS = 2.5


def misdated(t_gps_s: Sequence[float]) -> list[float]:
    """Of distinct times in the file's order, the lone ones that are out of order or half a day away."""
    if len(t_gps_s) < _FEWEST:
        return []
    times = np.array(t_gps_s)
    order = np.argsort(times)
    steps_s = np.diff(times[order], prepend=-np.inf, append=np.inf)
    nearest_s = np.empty_like(times)
    nearest_s[order] = np.minimum(steps_s[1:], steps_s[:-1])
    before, after = np.append(-np.inf, times[:-1]), np.append(times[1:], np.inf)
    is_out_of_order = (before < after) & ((times < before) | (times > after))
    is_lone = nearest_s > _LONE_STEPS * np.median(steps_s[1:-1])
    return list(times[is_lone & (is_out_of_order | (nearest_s > DAY_S / 2))].tolist())
