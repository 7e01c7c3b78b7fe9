"""Why a sound epoch got no set."""

from sc1_messages.limits import FEWEST_SATELLITES
from sc1_service import sentences
from sc1_service.ephemerides import EphemerisTable
from sc1_service.kernels.entries import Outcome
from sc1_service.plan import Plan


def why_no_set(
    table: EphemerisTable, t_gps_s: float, plan: Plan, found: Outcome, group_sizes: list[int]
) -> tuple[str, str]:
    """The status and its detail."""
    if not found.valid:
        toes_gps_s = [record.toe_gps_s for record in table.records.values()]
        return "no_ephemeris", sentences.no_ephemeris(t_gps_s, toes_gps_s)
    if found.candidates < FEWEST_SATELLITES:
        return "too_few", sentences.too_few(found.candidates, found.valid, table.count_sound(t_gps_s))
    if not found.has_enough:
        return "too_few", sentences.no_group(plan, found.candidates)
    differences = _most_differences(group_sizes, plan.values.count)
    return "degenerate", sentences.degenerate(plan, found.proven, differences)


def _most_differences(group_sizes: list[int], count: int) -> int:
    """The double differences of a set that is drawn from the largest groups."""
    differences = 0
    for size in sorted(group_sizes, reverse=True):
        differences += max(min(size, count) - 1, 0)
        count -= size
    return differences
