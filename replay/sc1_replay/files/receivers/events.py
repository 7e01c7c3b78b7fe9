"""What messages say, whichever format they came in."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_replay.files.contents import Broadcast
from sc1_replay.files.receivers.moments import Moment

Vector = tuple[float, float, float]


class Undated(NamedTuple):
    """An ephemeris. Its record lacks the toe until it is dated."""

    time: Moment
    broadcast: Broadcast

    def dated(self, toe_gps_s: float, received_gps_s: float | None, offset: int = 0) -> Broadcast:
        """Where the message does not say when it was sent, the time of its arrival stands in."""
        sent_s = self.broadcast.sent_s
        if sent_s == -math.inf and received_gps_s is not None:
            sent_s = received_gps_s - toe_gps_s
        record = replace(self.broadcast.record, toe_gps_s=min(max(float(toe_gps_s), 0.0), MAX_TIME_GPS_S))
        return replace(self.broadcast, record=record, sent_s=sent_s, line=offset)


class Phases(NamedTuple):
    """The signals with usable carrier phase, as satellite and RINEX band: G011 is G01 on L1."""

    time: Moment
    signals: frozenset[str]
    is_last: bool = True  # no more messages of this epoch follow


class Fix(NamedTuple):
    """The receiver's state. Its time is freed of the clock's bias, where the message gives that."""

    time: Moment
    pos_ecef_m: Vector
    vel_ecef_mps: Vector | None


class NoFix(NamedTuple):
    cause: str


class Station(NamedTuple):
    """RTCM's fixed position, which has no time."""

    pos_ecef_m: Vector


class Clock(NamedTuple):
    """A message of no other use says what time it is."""

    time: Moment


Event = Undated | Phases | Fix | NoFix | Station | Clock
