"""One fix from the several messages that a receiver spreads it over."""

from typing import Any

from sc1_replay.files.receivers import motion
from sc1_replay.files.receivers.events import Event, NoFix
from sc1_replay.files.receivers.moments import Moment

# The part of the time below a millisecond drifts slowly, so it serves for later epochs that lack it.
_FRACTION_LASTS_S = 2.0


class Solutions:
    """A fix is given as soon as it has the parts that the last two had, and else when the next begins.

    The parts are `pos_ecef_m` or `geodetic`; `vel_ecef_mps`, or `local_mps` as north, east and up;
    `lag_s` of the velocity; `fraction_s` to add to the time; and `fault`, which is "" for a good fix.
    """

    def __init__(self) -> None:
        self._time = Moment(-1.0)
        self._parts: dict[str, Any] = {}
        self._before: list[set[str]] = []
        self._usual: set[str] | None = None
        self._fraction = (Moment(-1.0), 0.0)
        self._is_given = False

    def add(self, time: Moment, **parts: Any) -> list[Event]:
        events = [] if time == self._time else self._begin(time)
        if self._parts.get("fault"):
            parts.pop("fault", None)
        self._parts |= parts
        if "fraction_s" in parts:
            self._fraction = (time, parts["fraction_s"])
        if self._usual is not None and self._usual <= self._parts.keys():
            events += self.settle()
        return events

    def settle(self, *, needs_velocity: bool = True) -> list[Event]:
        """The fix as it stands, for when no more messages seem to come."""
        parts = self._parts
        if self._is_given:
            return []
        if parts.get("fault"):
            self._is_given = True
            return [NoFix(parts["fault"])]
        has_velocity = "vel_ecef_mps" in parts or {"geodetic", "local_mps"} <= parts.keys()
        if not ("pos_ecef_m" in parts or "geodetic" in parts) or (needs_velocity and not has_velocity):
            return []
        self._is_given = True
        try:
            return [self._fix(has_velocity)]
        except ValueError as error:
            return [NoFix(str(error))]

    def _begin(self, time: Moment) -> list[Event]:
        events = self.settle(needs_velocity=False)
        if self._parts:
            self._before = [*self._before[-1:], set(self._parts)]
            self._usual = self._before[0] & self._before[-1]
        self._time, self._parts, self._is_given = time, {}, False
        return events

    def _fix(self, has_velocity: bool) -> Event:
        parts, time = self._parts, self._time
        pos_m, vel_mps = parts.get("pos_ecef_m") or motion.from_geodetic(*parts["geodetic"]), None
        if has_velocity:
            vel_mps = parts.get("vel_ecef_mps") or motion.from_local(
                *parts["geodetic"][:2], *parts["local_mps"]
            )
            vel_mps = motion.caught_up(pos_m, vel_mps, parts.get("lag_s", 0.0))
        since, fraction_s = self._fraction
        if abs(time.seconds - since.seconds) <= _FRACTION_LASTS_S:
            time = time._replace(seconds=time.seconds + fraction_s)
        return motion.checked_fix(time, pos_m, vel_mps)
