"""What the readers of spacecraft files share: bad rows, times and frames."""

from array import array
from dataclasses import replace

import erfa
import numpy as np

from sc1_messages.text import excerpt
from sc1_replay.common.frames import ecef_from, inertial_to_ecef, is_inertial
from sc1_replay.common.timescales import from_iso
from sc1_replay.files.contents import Samples
from sc1_replay.files.origin import Origin

NO_VELOCITY = (np.nan,) * 3
_ALWAYS_FORGIVEN = 2
_GOOD_PER_BAD = 10


class BadRows:
    """One bad row costs that row. Many mean that the file is misunderstood, and then the rest is suspect."""

    def __init__(self, origin: Origin, noun: str = "a state") -> None:
        self._origin, self._noun = origin, noun
        self._first: tuple[str, int] | None = None
        self._count = 0

    def add(self, cause: Exception | str, line: int, is_whole: bool = True) -> None:
        if not is_whole:
            self._origin.drop(f"{self._noun} that is cut short", line, str(cause))
            return
        self._origin.drop(f"{self._noun} that cannot be read", line, str(cause))
        self._first = self._first or (str(cause), line)
        self._count += 1

    def check(self, good: int) -> None:
        if self._first and self._count > min(good, max(_ALWAYS_FORGIVEN, good // _GOOD_PER_BAD)):
            raise self._origin.error(*self._first)


def read_time(text: str, scale: str) -> float:
    """GPS seconds of a CCSDS time. Raises ValueError with a phrase that quotes it."""
    try:
        # The Z is only a terminator here: the file says elsewhere what the time is.
        return from_iso(text.rstrip("Zz"), scale)
    except ValueError as error:
        raise ValueError(f"the time {excerpt(text)} cannot be used: {error}") from None


def earth_fixed(rows: "array[float]", frame: str, epoch_gps_s: float | None = None) -> Samples:
    """From rows of the line, the time, a position and a velocity, which may be NO_VELOCITY."""
    samples = Samples.from_rows(np.frombuffer(rows).reshape(-1, 8))
    if not is_inertial(frame):
        return samples
    t_gps_s, pos_m, vel_mps = samples.t_gps_s, samples.pos_ecef_m, samples.vel_ecef_mps
    with np.errstate(all="ignore"):  # absurd numbers are refused later, with their line
        if vel_mps is None:
            return replace(samples, pos_ecef_m=erfa.rxp(ecef_from(frame, t_gps_s, epoch_gps_s), pos_m))
        pos_m, vel_mps = inertial_to_ecef(t_gps_s, pos_m, vel_mps, frame, epoch_gps_s)
    return replace(samples, pos_ecef_m=pos_m, vel_ecef_mps=vel_mps)
