"""Lets the Selector choose among real errors, and sets the error of its choice beside its prediction."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import structs

from sc1_messages import Chief, Deputy, Epoch, PositionRecord, Select, Settings
from sc1_messages.limits import FEWEST_SATELLITES, VERSION
from sc1_messages.settings import MAX_BUDGET_MS, Criterion
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import EARTH_GM_M3PS2, Floats, spin_velocity_mps
from sc1_replay.common.orbit_frame import look_direction
from sc1_replay.studies.calibrate.noise import Curve, memory_of
from sc1_service import Selector

GROUND_STAND_IN_RADIUS_M = 6_878e3
_RANGE_M = 30_000e3
# The posed chief is over the equator and flies north: forward, left and up, as Earth-fixed rows.
_AXES_ECEF = np.array([[0.0, 0.0, 1.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]])
_PERP_BASELINE_M = 100.0


class Scene(NamedTuple):
    """One epoch's satellites as a spacecraft would see them, with the errors of their single differences."""

    epoch: int  # scenes of one epoch share their errors
    names: tuple[str, ...]
    los_orbit: Floats
    error_m: Floats
    chief_radius_m: float = GROUND_STAND_IN_RADIUS_M


class Case(NamedTuple):
    criterion: Criterion
    count: int  # type: ignore[assignment]


@dataclass(frozen=True)
class Outcome:
    """Errors of the baseline along the look, as root mean squares over the scenes that had a choice."""

    real_m: float
    predicted_m: float
    ratio: float  # of each error over its own prediction, so that a few poor skies do not decide it
    ratio_sigma: float
    scenes: int


def try_settings(scenes: Sequence[Scene], settings: Settings, cases: Sequence[Case]) -> Floats:
    """By case and scene: the real error along the look, and `sigma_h_full_m` as such an error; or NaN."""
    selector = Selector(settings.overridden(select=Select(budget_ms=MAX_BUDGET_MS)))
    user = _User(selector.settings)
    selects = [Select(criterion=case.criterion, count=case.count) for case in cases]
    found = np.full((len(cases), len(scenes), 2), np.nan)
    for column, scene in enumerate(scenes):
        design, error_m = user.equations(scene)
        row_of = {name: row for row, name in enumerate(scene.names)}
        for case, epoch in enumerate(_epochs(scene, user.across, selects)):
            answer = selector.step(epoch)
            if answer.status == "rejected":
                raise InputError(answer.detail)
            if answer.sigma_h_full_m and answer.sigma_h_isotropic_m and answer.rdop:
                chosen = [row_of[name] for name in answer.satellites]
                real_m = np.linalg.lstsq(design[chosen], error_m[chosen])[0][:3] @ user.look
                # Eq. 15 gives away the factor from an error of the baseline to one of the height.
                lever = answer.sigma_h_isotropic_m * math.sqrt(3) / (answer.rdop * user.curve.sigma_dd_m)
                found[case, column] = real_m, answer.sigma_h_full_m / lever
    return found


class _User:
    """Someone who solves the baseline from a chosen set, weighted and grouped as the settings say."""

    def __init__(self, settings: Settings) -> None:
        radar, select, receiver = (structs.asdict(group) for group in structs.astuple(settings))
        look_rad, dihedral_rad = math.radians(radar["look_deg"]), math.radians(radar["dihedral_deg"])
        self.look = look_direction(look_rad, dihedral_rad)
        self.across = look_direction(look_rad + math.pi / 2, dihedral_rad)
        self.curve = Curve(select["sigma_dd_m"], receiver["horizon_noise"], receiver["noise_decay_deg"])
        roll_rad = math.radians(receiver["antenna_roll_deg"])
        self._boresight = np.array([0.0, -math.sin(roll_rad), math.cos(roll_rad)])
        self._group_of = {system: group for group in receiver["bias_groups"].split(",") for system in group}

    def equations(self, scene: Scene) -> tuple[Floats, Floats]:
        """A weighted row for each satellite, in the baseline and a clock for each group; and its error."""
        elevation_deg = np.degrees(np.arcsin(np.clip(scene.los_orbit @ self._boresight, -1.0, 1.0)))
        scale = 1 / self.curve.factor(elevation_deg)
        groups = np.array([self._group_of.get(name[0], name[0]) for name in scene.names])
        design = np.hstack([-scene.los_orbit, groups[:, None] == np.unique(groups)])
        return scale[:, None] * design, scale * scene.error_m


def outcome(errors_m: Floats, epochs: Iterable[int], least_memory: float = 1.0) -> Outcome | None:
    """From one case of `try_settings`. At least `least_memory` epochs in a row count as one."""
    answered = np.isfinite(errors_m[:, 0])
    if not answered.any():
        return None
    real_m, predicted_m = errors_m[answered].T
    place = np.unique(np.fromiter(epochs, int)[answered], return_inverse=True)[1]
    squares = np.bincount(place, (real_m / predicted_m) ** 2) / np.bincount(place)
    mean = max(float(squares.mean()), 1e-30)
    # A short series hides its own slow changes, so Gaussian errors that last as the phases' do are the floor.
    own = squares.var() / mean**2 * memory_of((squares - mean)[:, None]).epochs
    relative = math.sqrt(max(own, 2 * least_memory) / len(squares)) / 2
    return Outcome(
        float(np.sqrt(np.mean(real_m**2))),
        float(np.sqrt(np.mean(predicted_m**2))),
        math.sqrt(mean),
        math.sqrt(mean) * relative,
        int(answered.sum()),
    )


def counts_for(scenes: Sequence[Scene]) -> list[int]:
    """Several counts, up to what the sky usually offers."""
    usual = np.median([len(scene.names) for scene in scenes])
    counts = (4, 6, 8) if usual < 13 else (4, 8, 13, 20)
    return [count for count in counts if count <= max(usual, FEWEST_SATELLITES)]


def _epochs(scene: Scene, across: Floats, selects: list[Select]) -> Iterator[Epoch]:
    """The same sky for each case. The Selector takes only orbits, so the lines of sight are posed in one."""
    chief_m = scene.chief_radius_m * _AXES_ECEF[2]
    flight_mps = math.sqrt(EARTH_GM_M3PS2 / scene.chief_radius_m) * _AXES_ECEF[0] - spin_velocity_mps(chief_m)
    chief = Chief(tuple(chief_m.tolist()), tuple(flight_mps.tolist()))
    deputy = Deputy(tuple((chief_m + _PERP_BASELINE_M * across @ _AXES_ECEF).tolist()))
    places_m = (chief_m + _RANGE_M * scene.los_orbit @ _AXES_ECEF).tolist()
    records = tuple(
        PositionRecord(sv=name, toe_gps_s=0.0, pos_ecef_m=tuple(place_m))
        for name, place_m in zip(scene.names, places_m, strict=True)
    )
    for seq, select in enumerate(selects):
        yield Epoch(
            v=VERSION,
            seq=seq,
            t_gps_s=0.0,
            chief=chief,
            deputy=deputy,
            ephemerides=() if seq else records,
            reset=not seq,
            select=select,
        )
