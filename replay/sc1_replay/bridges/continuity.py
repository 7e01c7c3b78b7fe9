"""Whether a simulator's step follows from the one before: by its clock, and by its own velocities."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

from sc1_messages.epoch import Vector
from sc1_replay.bridges.inertial import InertialState
from sc1_replay.common.frames import EARTH_GM_M3PS2
from sc1_replay.common.timescales import format_time

JUMP, DISAGREEMENT = "Jumps in time", "States in doubt"
# Over more than this, the ends of a step say too little about its middle.
LONGEST_STEP_S = 600.0

_MOTION_RADPS = 1.25e-3  # of the lowest orbit
# Orbits from mean elements, as 42 has them with J2 drift, leave the drift out of their velocity.
_SHARE_OF_PATH = 0.005
_LEAST_M, _LEAST_OF_BASELINE_M, _ROUNDING_M = 1.0, 0.1, 2e-5
_STEPS_FOR_A_LAG = 3


class Doubt(NamedTuple):
    kind: str
    sentence: str


class _Motion(NamedTuple):
    pos_m: Sequence[float]
    vel_mps: Sequence[float]
    gravity_mps2: Vector


class Continuity:
    """Judges the steps of one run. `simulator` is its name, with which each sentence begins."""

    def __init__(self, simulator: str) -> None:
        self._simulator = simulator
        self._last: tuple[float, _Motion, _Motion] | None = None
        self._lagging = 0

    def judge(self, t_gps_s: float, chief: InertialState, deputy: InertialState) -> Doubt | None:
        own, other = _with_gravity(chief), _with_gravity(deputy)
        baseline = _Motion(_less(other[0], own[0]), _less(other[1], own[1]), _less(other[2], own[2]))
        last, self._last = self._last, (t_gps_s, own, baseline)
        if last is None or (step_s := t_gps_s - last[0]) > LONGEST_STEP_S:
            return None
        if step_s < 0:
            return Doubt(JUMP, f"{self.jump(last[0], t_gps_s)}.")
        if (misfit_m := hypot(*_misfit_m(last[1], own, step_s))) > _allowed_m(last[1], own, step_s, _LEAST_M):
            if (flown_s := _flown_s(last[1], own)) is not None:
                return Doubt(
                    JUMP, f"{self.jump(last[0], t_gps_s)}, while the chief flies for {flown_s:.4g} s."
                )
            return self._disagreement(t_gps_s, f"the chief is {misfit_m:,.1f} m from where that leads")
        return self._judge_baseline(t_gps_s, last[2], baseline, step_s)

    def jump(self, from_gps_s: float, to_gps_s: float) -> str:
        return (
            f"{self._simulator}'s time jumps by {to_gps_s - from_gps_s:+,.10g} s, "
            f"from {format_time(from_gps_s)} to {format_time(to_gps_s)} GPS time"
        )

    def _judge_baseline(self, t_gps_s: float, before: _Motion, now: _Motion, step_s: float) -> Doubt | None:
        """Far finer than a spacecraft's own path can be judged, since most forces cancel."""
        misfit = _misfit_m(before, now, step_s)
        if (misfit_m := hypot(*misfit)) <= _ROUNDING_M:
            self._lagging = 0
            return None
        # Positions that lag by τ miss by τ times the change of velocity. A burn explains half a step at most.
        change_mps = _less(now.vel_mps, before.vel_mps)
        along = -_dot(misfit, change_mps)
        lag_s = along / (_dot(change_mps, change_mps) or 1.0)
        is_lag = abs(along) > 0.99 * misfit_m * hypot(*change_mps) and any(
            abs(abs(lag_s) - steps * step_s) < 0.1 * step_s for steps in (1, 2, 3)
        )
        self._lagging = self._lagging + 1 if is_lag else 0
        if self._lagging >= _STEPS_FOR_A_LAG:
            return self._disagreement(
                t_gps_s,
                f"the positions are {abs(lag_s):.2g} s {'older' if lag_s > 0 else 'newer'}, "
                f"which puts the baseline {abs(lag_s) * hypot(*now.vel_mps):.2g} m off",
            )
        if misfit_m > _LEAST_OF_BASELINE_M and misfit_m > _allowed_m(
            before, now, step_s, _LEAST_OF_BASELINE_M
        ):
            return self._disagreement(t_gps_s, f"the baseline is {misfit_m:,.2f} m from where that leads")
        return None

    def _disagreement(self, t_gps_s: float, how: str) -> Doubt:
        return Doubt(
            DISAGREEMENT,
            f"{self._simulator}'s state at {format_time(t_gps_s)} GPS time disagrees with its own velocity: "
            f"{how}.",
        )


def _with_gravity(state: InertialState) -> _Motion:
    x, y, z = state.pos_j2000_m
    radius_m = hypot(x, y, z)
    pull_ps2 = -EARTH_GM_M3PS2 / (radius_m * radius_m * radius_m or 1.0)
    return _Motion(state.pos_j2000_m, state.vel_j2000_mps, (pull_ps2 * x, pull_ps2 * y, pull_ps2 * z))


def _misfit_m(before: _Motion, now: _Motion, step_s: float) -> list[float]:
    """The path less the integral of the velocity, by the trapezoidal rule with its end correction."""
    half_s, twelfth_s2 = step_s / 2, step_s * step_s / 12
    return [
        pos - pos0 - half_s * (vel0 + vel) - twelfth_s2 * (pull0 - pull)
        for pos0, vel0, pull0, pos, vel, pull in zip(*before, *now, strict=True)
    ]


def _allowed_m(before: _Motion, now: _Motion, step_s: float, least_m: float) -> float:
    """Room for the rule's own error, for the Earth's flattening, and for a burn at any time of the step."""
    angle_rad = _MOTION_RADPS * step_s
    burn_mps = [
        vel - vel0 - step_s * (pull0 + pull) / 2
        for vel0, pull0, vel, pull in zip(*before[1:], *now[1:], strict=True)
    ]
    return (
        least_m
        + step_s * (_SHARE_OF_PATH * hypot(*now.vel_mps) + 0.6 * hypot(*burn_mps))
        + hypot(*now.pos_m) * angle_rad**3 * (0.003 + 0.1 * angle_rad**2)
    )


def _flown_s(before: _Motion, now: _Motion) -> float | None:
    """The length of a step that does lead from one state to the other, if there is one."""
    mean_mps = [(vel0 + vel) / 2 for vel0, vel in zip(before.vel_mps, now.vel_mps, strict=True)]
    path_m = _less(now.pos_m, before.pos_m)
    flown_s = _dot(path_m, mean_mps) / (_dot(mean_mps, mean_mps) or 1.0)
    if not abs(flown_s) <= LONGEST_STEP_S:
        return None
    # The velocity must have turned for as long: a position that is only displaced along the track has not.
    turn_mps = [(pull0 + pull) / 2 * flown_s for pull0, pull in zip(before[2], now[2], strict=True)]
    unturned_mps = hypot(*_less(_less(now.vel_mps, before.vel_mps), turn_mps))
    allowed = _SHARE_OF_PATH + (_MOTION_RADPS * flown_s) ** 2
    fits_path = hypot(*_misfit_m(before, now, flown_s)) <= _LEAST_M + allowed * hypot(*path_m)
    return flown_s if fits_path and unturned_mps <= allowed * hypot(*turn_mps) else None


def _less(one: Sequence[float], other: Sequence[float]) -> Vector:
    return one[0] - other[0], one[1] - other[1], one[2] - other[2]


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
