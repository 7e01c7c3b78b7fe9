"""NMEA 0183 is passed over, but for its date, which RTCM beside it lacks."""

import re
from collections.abc import Hashable, Iterable, Mapping

from sc1_replay.common.timescales import from_calendar
from sc1_replay.files.receivers.dialect import Dialect, Reader
from sc1_replay.files.receivers.events import Clock, Event
from sc1_replay.files.receivers.moments import Moment

# Only RMC says whether its date is valid.
_RMC = re.compile(rb"\$..RMC,(\d\d)(\d\d)(\d\d)[.\d]*,A,(?:[^,]*,){6}(\d\d)(\d\d)(\d\d),")


class Nmea(Dialect):
    def readers(self) -> Mapping[Hashable, Reader]:
        return {b"RMC": (Clock, _clock)}

    def identify(self, frame: bytes) -> tuple[Hashable, bytes]:
        return frame[3:6], frame


def _clock(sentence: bytes) -> Iterable[Event]:
    if not (found := _RMC.match(sentence)):
        return ()
    hour, minute, second, day, month, year = map(int, found.groups())
    return (Clock(Moment(from_calendar(1980 + (year - 80) % 100, month, day, hour, minute, second, "UTC"))),)
