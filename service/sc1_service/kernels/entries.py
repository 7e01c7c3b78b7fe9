"""The calls from Python into the kernels. Importing this compiles them, or loads them from the cache.

A record comes as an array of one, which Numba unwraps much faster than a bare record.
"""

import math
from typing import Any, NamedTuple

import numba

from sc1_service.kernels import geometry
from sc1_service.kernels.algebra import Triple, load, store
from sc1_service.kernels.antennas import point_antennas
from sc1_service.kernels.candidates import find_candidates, place_satellites
from sc1_service.kernels.clock import now_ns
from sc1_service.kernels.figures import Figures, describe_sky, figures
from sc1_service.kernels.jit import entry_point, kernel
from sc1_service.kernels.layout import (
    CHOSEN,
    NOBODY,
    PLAN,
    REFERENCE,
    SATELLITE,
    SCENE,
    SEARCH,
    UNSEEN,
    VISIBLE,
    Plan,
    Satellites,
    Scene,
    Search,
)
from sc1_service.kernels.orbits import position_ecef_m
from sc1_service.kernels.records import Array, Rows
from sc1_service.kernels.search.driver import find_best
from sc1_service.kernels.search.holding import hold
from sc1_service.kernels.search.problem import pose_problem, size_with

SEARCH_SHARE_WHEN_HOLDING = 0.7


class Outcome(NamedTuple):
    """What `select` found."""

    slant_range_m: float
    baseline_m: Triple
    perp_baseline_m: float
    fits_float32: bool  # a spacecraft's position does
    # Numbers of satellites.
    valid: int
    misplaced: int
    candidates: int
    chosen: int
    references: int
    changed: bool  # which satellites these are
    has_enough: bool
    proven: bool
    held: bool
    gap: float
    # The Figures, if any are chosen.
    sigma_h_m: float
    sigma_h_full_m: float
    sigma_h_isotropic_m: float
    sigma_h_all_m: float
    rdop: float
    contribution: Triple


def _aim(
    scenes: Rows[Scene],
    plans: Rows[Plan],
    chief_ecef_m: Triple,
    chief_ecef_mps: Triple,
    deputy_ecef_m: Triple,
) -> tuple[int, float]:
    """The verdict of `geometry.aim`, and the slant range."""
    verdict = geometry.aim(scenes[0], plans[0], load(chief_ecef_m), load(chief_ecef_mps), load(deputy_ecef_m))
    return verdict, scenes[0].slant_range_m


@kernel
def _choose(search: Search, plan: Plan, satellites: Satellites, deadline_ns: int) -> tuple[bool, bool, float]:
    """Whether the search finished, whether its result was set aside for an earlier choice, and the gap."""
    search.deadline_ns = deadline_ns
    if plan.switch_gain > 0:
        search.deadline_ns -= int((1 - SEARCH_SHARE_WHEN_HOLDING) * (deadline_ns - now_ns()))
    proven, bound = find_best(search, satellites)
    search.deadline_ns = deadline_ns
    held = (
        plan.switch_gain > 0
        and search.best_reference != NOBODY
        and hold(search, satellites, plan.switch_gain)
    )
    return proven, held, 0.0 if proven and not held else max(math.sqrt(search.best_value / bound) - 1, 0.0)


@kernel
def _remember(search: Search, satellites: Satellites, chosen: int) -> tuple[int, bool]:
    """Follows `figures`. Returns the number of references, and whether any satellite's part has changed."""
    part = search.member
    for row in range(len(satellites)):
        part[row] = UNSEEN
    for candidate in range(search.candidates):
        part[search.row[candidate]] = VISIBLE
    references = 0
    for place in range(chosen):
        member = search.best[place]
        row = search.chosen_row[place] = search.row[member]
        part[row] = CHOSEN
        if member == (search.top[search.group[member]] if search.centred else search.best_reference):
            part[row] = REFERENCE
            search.reference_row[references] = row
            references += 1
    changed = False
    for row in range(len(satellites)):
        changed |= satellites[row].part != part[row]
        satellites[row].part = part[row]
    return references, changed


@kernel
def _fits_float32(values: Triple) -> bool:
    x, y, z = values
    return bool(numba.float32(x) == x and numba.float32(y) == y and numba.float32(z) == z)


def _select(
    scenes: Rows[Scene],
    searches: Rows[Search],
    plans: Rows[Plan],
    satellites: Satellites,
    t_gps_s: float,
    chief_ecef_m: Triple,
    chief_ecef_mps: Triple,
    deputy_ecef_m: Triple,
    chief_boresight_ecef: Triple,
    deputy_boresight_ecef: Triple,
    allowed_ns: int,
) -> tuple[Any, ...] | None:
    """An Outcome's values, since Numba is slow to hand over a named tuple. None if `aim` would refuse."""
    scene, search, plan = scenes[0], searches[0], plans[0]
    started_ns = now_ns()
    verdict = geometry.aim(scene, plan, load(chief_ecef_m), load(chief_ecef_mps), load(deputy_ecef_m))
    if verdict != geometry.AIMED:
        return None
    point_antennas(scene, plan, load(chief_boresight_ecef), load(deputy_boresight_ecef))
    aimed_ns = now_ns()
    place_satellites(scene, plan, satellites, t_gps_s)
    placed_ns = now_ns()
    find_candidates(search, scene, plan, satellites)
    posed_ns = now_ns()

    search.best_reference, search.bounds_evaluated = NOBODY, 0
    proven, held, gap = False, False, 0.0
    has_enough = pose_problem(search, plan, satellites)
    if has_enough:
        proven, held, gap = _choose(search, plan, satellites, started_ns + allowed_ns)
    chosen, found = 0, Figures(0.0, 0.0, 0.0, 0.0, 0.0, (0.0, 0.0, 0.0))
    if search.best_reference != NOBODY:
        chosen = size_with(search, search.best_reference)
        found = figures(search, scene, plan, chosen)
    references, changed = _remember(search, satellites, chosen)

    scene.orbits_ns = placed_ns - aimed_ns
    scene.geometry_ns = posed_ns - started_ns - scene.orbits_ns
    scene.search_ns = now_ns() - posed_ns
    x, y, z = load(scene.baseline_orbit_m)
    return Outcome(
        slant_range_m=scene.slant_range_m,
        baseline_m=(x, y, z),
        perp_baseline_m=scene.perp_baseline_m,
        fits_float32=_fits_float32(chief_ecef_m) | _fits_float32(deputy_ecef_m),
        valid=scene.valid_count,
        misplaced=scene.misplaced_count,
        candidates=search.candidates,
        chosen=chosen,
        references=references,
        changed=changed,
        has_enough=has_enough,
        proven=proven,
        held=held,
        gap=gap,
        sigma_h_m=found.sigma_h_m,
        sigma_h_full_m=found.sigma_h_full_m,
        sigma_h_isotropic_m=found.sigma_h_isotropic_m,
        sigma_h_all_m=found.sigma_h_all_m,
        rdop=found.rdop,
        contribution=found.contribution,
    )[:]


def _explain(searches: Rows[Search], sky: Rows[Array[float]]) -> None:
    describe_sky(searches[0], sky)


def _propagate(satellites: Satellites, t_gps_s: float, positions_ecef_m: Rows[Array[float]]) -> None:
    for row in range(len(satellites)):
        store(positions_ecef_m[row], position_ecef_m(satellites[row], t_gps_s))


_SCENES, _SEARCHES, _PLANS, _SATELLITES = (numba.from_dtype(t)[::1] for t in (SCENE, SEARCH, PLAN, SATELLITE))
_TRIPLE, _TRIPLES = numba.types.UniTuple(numba.float64, 3), numba.float64[:, ::1]

aim = entry_point(_aim, _SCENES, _PLANS, *[_TRIPLE] * 3)
select = entry_point(
    _select, _SCENES, _SEARCHES, _PLANS, _SATELLITES, numba.float64, *[_TRIPLE] * 5, numba.int64
)
explain = entry_point(_explain, _SEARCHES, _TRIPLES)
propagate = entry_point(_propagate, _SATELLITES, numba.float64, _TRIPLES)
