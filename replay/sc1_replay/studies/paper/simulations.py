"""Section 4 of the paper, run through the Selector."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sc1_messages import PRESETS, Epoch, Radar, Receiver, Select, Selection, Settings
from sc1_messages.settings import CRITERIA, Criterion
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.orbit_frame import look_direction
from sc1_replay.results.series import series
from sc1_replay.sources.inputs import Inputs
from sc1_replay.sources.scenario import Scenario, TimeGrid, open_scenario
from sc1_replay.sources.simulated import PAPER_START_GPS_S, SimulatedFormation
from sc1_replay.studies.offline import answer_all
from sc1_replay.studies.paper.montecarlo import Noise, Scatter, height_scatter, scene_of
from sc1_replay.studies.sweep.cases import BASE

SIGMA_DD_M = 0.01
TRIALS = 1000
DURATION_S, STEP_S = 6000.0, 60.0
# Above this `linearity`, curvature adds under 1 % to the scatter.
LINEAR = 10.0
REAL_RECEIVER = PRESETS["mixed"].receiver
_RECEIVER_STRIDE = 3  # epochs; the criteria then share the time of one
TERRAIN_HEIGHTS_M = tuple(float(height_m) for height_m in range(0, 4001, 500))
SYSTEM_NAMES = {"G": "GPS", "E": "Galileo", "R": "GLONASS", "C": "BeiDou", "J": "QZSS"}


class Setup(NamedTuple):
    systems: str
    satellites: int
    look_deg: float
    dihedral_deg: float

    def settings(self, criterion: Criterion = "sc1", terrain_height_m: float = 0.0) -> Settings:
        return BASE.overridden(
            radar=Radar(
                look_deg=self.look_deg, dihedral_deg=self.dihedral_deg, terrain_height_m=terrain_height_m
            ),
            select=Select(
                count=self.satellites,
                criterion=criterion,
                systems=self.systems,
                sigma_dd_m=SIGMA_DD_M,
            ),
        )

    @property
    def sky(self) -> str:
        return " + ".join(SYSTEM_NAMES[system] for system in self.systems)


class Check(NamedTuple):
    """An answer, and the Monte Carlo of its set."""

    answer: Selection
    scatters: dict[Noise, Scatter]
    linearity: float  # ξ² over 2·|B·l|·σ_B; the σ values suppose that this is large


@dataclass(frozen=True)
class Checks:
    setup: Setup
    checks: tuple[Check, ...]

    def theory_m(self, key: str) -> Floats:
        return series((check.answer for check in self.checks), key)

    def ratios(self, noise: Noise, key: str) -> Floats:
        """The Monte Carlo's scatter over one of the node's σ values."""
        return series((check.scatters[noise] for check in self.checks), "rms_m") / self.theory_m(key)

    def unsolved(self, noise: Noise) -> int:
        return sum(check.scatters[noise].unsolved for check in self.checks)

    def where_linear(self, least: float) -> "Checks":
        return Checks(self.setup, tuple(check for check in self.checks if check.linearity >= least))


@dataclass(frozen=True)
class Contest:
    """SC1 against SC2, at the epochs where both have a σ_h."""

    setup: Setup
    sc1: tuple[Selection, ...]
    sc2: tuple[Selection, ...]

    def differences_m(self, key: str = "sigma_h_m") -> Floats:
        return series(self.sc2, key) - series(self.sc1, key)

    def gains(self, key: str = "sigma_h_m") -> Floats:
        """The share of SC2's σ that SC1 saves. Unlike the difference, it does not depend on ξ."""
        return self.differences_m(key) / series(self.sc2, key)

    @property
    def differing_sets(self) -> int:
        return sum(one.satellites != other.satellites for one, other in zip(self.sc1, self.sc2, strict=True))


@dataclass(frozen=True, kw_only=True)
class Study:
    start_gps_s: float
    epochs: int
    notes: tuple[str, ...] = ()
    ground_points: tuple[Checks, ...]  # I, for 4 and 8 satellites
    orbit_checks: Checks  # the Monte Carlo again, at each epoch of II
    criteria: Contest  # II
    counts: tuple[Contest, ...]  # III
    dihedrals: tuple[Contest, ...]  # IV
    shares: tuple[Contest, ...]  # V
    receiver: Receiver = REAL_RECEIVER
    receiver_checks: tuple[Checks, ...] = ()  # the Monte Carlo with that receiver, for each criterion

    @property
    def linear_receiver_checks(self) -> list[Checks]:
        return [linear for run in self.receiver_checks if (linear := run.where_linear(LINEAR)).checks]

    @property
    def contests(self) -> tuple[Contest, ...]:
        return (self.criteria, *self.counts, *self.dihedrals, *self.shares)


def open_paper_scenario(inputs: Inputs) -> Scenario:
    """Table 1's formation for 100 minutes: from the paper's date, unless the sky's files are of another."""
    scenario = open_scenario(replace(inputs, formation="paper", duration_s=DURATION_S, step_s=STEP_S))
    span = scenario.sky.span
    if inputs.start_gps_s is None and span and span.start_gps_s < PAPER_START_GPS_S < span.end_gps_s:
        times_gps_s = TimeGrid(PAPER_START_GPS_S, STEP_S, len(scenario.times_gps_s))
        return replace(scenario, formation=SimulatedFormation("paper"), times_gps_s=times_gps_s)
    return scenario


def run_study(scenario: Scenario, seed: int = 0, receiver: Receiver = REAL_RECEIVER) -> Study:
    """The paper's simulations have its ideal receivers. One more Monte Carlo has `receiver`."""
    laboratory = _Laboratory(scenario, seed)
    gps, galileo, both = laboratory.systems("G"), laboratory.systems("E"), laboratory.systems("GE")
    criteria = laboratory.contest(Setup(gps, 4, 30, 90))
    study = Study(
        start_gps_s=scenario.times_gps_s[0],
        epochs=len(scenario.times_gps_s),
        criteria=criteria,
        ground_points=tuple(laboratory.ground_points(Setup(galileo, count, 60, 90)) for count in (4, 8)),
        orbit_checks=laboratory.monte_carlo(criteria.setup, criteria.sc1),
        counts=tuple(laboratory.contest(Setup(both, count, 30, 80)) for count in (4, 8, 13)),
        dihedrals=tuple(laboratory.contest(Setup(gps, 4, 30, 85 + step / 2)) for step in range(11)),
        shares=(laboratory.contest(Setup(gps, 4, 30, 80)), criteria),
        receiver=receiver,
        receiver_checks=tuple(laboratory.with_receiver(Setup(both, 8, 30, 90), receiver)),
    )
    return replace(study, notes=(*laboratory.notes, *_shortfalls(study)))


def _shortfalls(study: Study) -> Iterator[str]:
    if (solved := min(len(contest.sc1) for contest in study.contests)) < study.epochs:
        yield f"Some simulations have a σ_h at only {solved} of {study.epochs} epochs; the rest are left out."
    sets = [(run.setup, run.checks[0].answer) for run in study.ground_points]
    sets += [(contest.setup, answer) for contest in study.counts for answer in contest.sc1]
    if short := [setup.satellites for setup, answer in sets if len(answer.satellites) < setup.satellites]:
        yield f"Where {min(short)} or more satellites are wanted and fewer are in view, all in view are used."


class _Laboratory:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.notes = list(scenario.warnings)
        self._epochs: dict[float | None, Epoch] = {epoch.t_gps_s: epoch for epoch in scenario.epochs()}
        self._random = np.random.default_rng(seed)
        self._usable = [system for system in SYSTEM_NAMES if self._solve(Setup(system, 4, 30, 90))]
        if not self._usable:
            raise InputError(
                "No system of this sky has four satellites in view in these 100 minutes: "
                "give a --nav file with a whole constellation, or another --start."
            )

    def systems(self, wanted: str) -> str:
        """The paper's systems, or the nearest that this sky has. No file of 2007 has Galileo."""
        found = "".join(system for system in wanted if system in self._usable) or self._usable[0]
        if found != wanted:
            paper, ours = (Setup(systems, 4, 30, 90).sky for systems in (wanted, found))
            self.notes.append(f"Where the paper uses {paper}, this sky offers only {ours}.")
        return found

    def contest(self, setup: Setup) -> Contest:
        sc1, sc2 = self._solve(setup), self._solve(setup, "sc2")
        shared = [t_gps_s for t_gps_s in sc1 if t_gps_s in sc2]
        return Contest(setup, tuple(map(sc1.__getitem__, shared)), tuple(map(sc2.__getitem__, shared)))

    def ground_points(self, setup: Setup) -> Checks:
        """Points of several heights along one look, at the epoch when the problem is nearest to linear."""
        best = max(self._solve(setup).values(), key=lambda answer: abs(answer.perp_baseline_m or 0))
        epoch = self._epochs[best.t_gps_s]
        settings = (setup.settings(terrain_height_m=height_m) for height_m in TERRAIN_HEIGHTS_M)
        return self.monte_carlo(setup, [next(answer_all([epoch], each)) for each in settings])

    def with_receiver(self, setup: Setup, receiver: Receiver) -> Iterator[Checks]:
        epochs = list(self._epochs.values())[::_RECEIVER_STRIDE]
        for criterion in CRITERIA:
            answers = answer_all(epochs, setup.settings(criterion).overridden(receiver=receiver))
            solved = [answer for answer in answers if answer.status == "ok"]
            noises = (Noise.PHYSICAL, Noise.UNWEIGHTED)
            yield Checks(setup, tuple(self._check(setup, answer, noises, receiver) for answer in solved))

    def monte_carlo(self, setup: Setup, answers: Sequence[Selection]) -> Checks:
        return Checks(setup, tuple(self._check(setup, answer) for answer in answers))

    def _check(
        self,
        setup: Setup,
        answer: Selection,
        noises: Iterable[Noise] = Noise,
        receiver: Receiver | None = None,
    ) -> Check:
        range_m, perp_m, rdop = (
            series([answer], key).item() for key in ("slant_range_m", "perp_baseline_m", "rdop")
        )
        scene = scene_of(
            self._epochs[answer.t_gps_s],
            answer.satellites,
            answer.references,
            setup.look_deg,
            setup.dihedral_deg,
            range_m,
            receiver,
        )
        scatters = {noise: height_scatter(scene, noise, SIGMA_DD_M, TRIALS, self._random) for noise in noises}
        along_look_m = abs(scene.deputy_m @ look_direction(scene.look_rad, scene.dihedral_rad))
        sigma_baseline_m = SIGMA_DD_M * rdop / math.sqrt(3)
        return Check(answer, scatters, float(perp_m**2 / (2 * along_look_m * sigma_baseline_m)))

    def _solve(self, setup: Setup, criterion: Criterion = "sc1") -> dict[float | None, Selection]:
        answers = answer_all(self._epochs.values(), setup.settings(criterion))
        return {answer.t_gps_s: answer for answer in answers if answer.status == "ok"}
