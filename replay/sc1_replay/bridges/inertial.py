"""From a simulator's inertial states to epochs."""

from collections.abc import Sequence
from typing import NamedTuple

from sc1_messages import Chief, Deputy, Epoch, Settings
from sc1_messages.limits import VERSION
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import inertial_to_ecef
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Sky


class InertialState(NamedTuple):
    """Centred on the Earth, in the axes of J2000."""

    pos_j2000_m: Sequence[float]
    vel_j2000_mps: Sequence[float]


class EpochMaker:
    """Turns states Earth-fixed, and adds the sky and the settings."""

    def __init__(self, sky: Sky, settings: Settings) -> None:
        self._sky = sky
        self._settings = settings
        self.count = 0

    def make(self, t_gps_s: float, chief: InertialState, deputy: InertialState) -> Epoch:
        """A sky that is empty from the start is a mistake. One that runs out is for the node to report."""
        records = self._sky.records_at(t_gps_s)
        if not (records or self.count):
            raise self._no_sky(t_gps_s)
        positions_m, velocities_mps = inertial_to_ecef(
            t_gps_s,
            (chief.pos_j2000_m, deputy.pos_j2000_m),
            (chief.vel_j2000_mps, deputy.vel_j2000_mps),
            "J2000",
        )
        chief_ecef_m, deputy_ecef_m = positions_m.tolist()
        chief_ecef_mps, deputy_ecef_mps = velocities_mps.tolist()
        self.count += 1
        return Epoch(
            v=VERSION,
            seq=self.count - 1,
            t_gps_s=t_gps_s,
            chief=Chief(tuple(chief_ecef_m), tuple(chief_ecef_mps)),
            deputy=Deputy(tuple(deputy_ecef_m), tuple(deputy_ecef_mps)),
            ephemerides=records,
            **self._settings.for_epoch(),
        )

    def _no_sky(self, t_gps_s: float) -> InputError:
        span = self._sky.span
        covered = f" (they span {' to '.join(map(format_time, span))})" if span else ""
        return InputError(
            f"The simulator starts at {format_time(t_gps_s)} GPS time, when the navigation files hold no "
            f"satellite{covered}: change its date, give files of that day, or give none for a simulated sky."
        )
