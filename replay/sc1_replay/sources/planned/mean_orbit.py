"""An object's Earth-fixed state from its TLEs or OMMs, through SGP4."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sc1_messages.limits import SATELLITE_RADIUS_M
from sc1_replay.common.frames import EARTH_GM_M3PS2, Floats, inertial_to_ecef
from sc1_replay.files.contents import ElementSet
from sc1_replay.files.origin import Origin
from sc1_replay.sources import Span
from sc1_replay.sources.outlook import Outlook
from sc1_replay.sources.planned.history import SPACECRAFT_TRUSTED_DAYS, USED_DAYS, History, run_from, too_old

_PLACEHOLDER_NUMBERS = ("", "99999")
_ROUNDING_M, _REVISION_M = 20.0, 100e3


def by_object(sets: Iterable[ElementSet]) -> list[History[ElementSet]]:
    """By catalogue number, in the order of the files. Designs that share one go by their names."""
    sets = list(sets)
    firsts: dict[tuple[str, float], ElementSet] = {}
    shared = set(_PLACEHOLDER_NUMBERS)
    for one in sets:
        first = firsts.setdefault((one.number, one.epoch_gps_s), one)
        if first is not one and _are_two(first, one):
            shared.add(one.number)
    objects = defaultdict(list)
    for one in sets:
        objects[one.number, (one.name or one.line) if one.number in shared else ""].append(
            (one.epoch_gps_s, one)
        )
    return [History(dated) for dated in objects.values()]


def _are_two(one: ElementSet, other: ElementSet) -> bool:
    """Catalogues revise, round and rename a set of one epoch. Only low orbiters fly in pairs."""
    apart_m = 1e3 * math.dist(one.model.sgp4_tsince(0.0)[1], other.model.sgp4_tsince(0.0)[1])
    is_pair = len({one.name, other.name} - {""}) == 2 and radii_m(one)[1] < SATELLITE_RADIUS_M[0]
    return apart_m > (_ROUNDING_M if is_pair else _REVISION_M)


def label(elements: ElementSet) -> str:
    return elements.name or elements.number or f"line {elements.line}"


def radii_m(elements: ElementSet) -> tuple[float, float]:
    """Of the perigee and the apogee."""
    axis_m = math.cbrt(EARTH_GM_M3PS2 / (elements.model.no_kozai / 60) ** 2)
    return axis_m * (1 - elements.model.ecco), axis_m * (1 + elements.model.ecco)


def states_ecef(sets: list[ElementSet], t_gps_s: float) -> tuple[Floats, Floats]:
    """A row for each set; not a number where SGP4 gives up, as it does after a decay."""
    results = [one.model.sgp4_tsince((t_gps_s - one.epoch_gps_s) / 60) for one in sets]
    states_km = np.array([[math.nan] * 6 if code else [*pos, *vel] for code, pos, vel in results]).reshape(
        -1, 6
    )
    with np.errstate(all="ignore"):
        return inertial_to_ecef(t_gps_s, 1e3 * states_km[:, :3], 1e3 * states_km[:, 3:], "TEME")


class MeanOrbit:
    """A spacecraft. At each time, the set with the nearest epoch serves."""

    def __init__(self, history: History[ElementSet], origin: Origin) -> None:
        self.origin, self._history = origin, history
        self.frames = {"TEME"}
        self.span = history.span(SPACECRAFT_TRUSTED_DAYS)
        self.outlook: Outlook | None = Outlook(
            history.span(USED_DAYS), run_from(history.epochs_gps_s[-1]), self._cautions
        )

    def state_at(self, t_gps_s: float) -> tuple[Floats, Floats] | None:
        if (elements := self._history.at(t_gps_s)) is None:
            return None
        (pos_m,), (vel_mps,) = states_ecef([elements], t_gps_s)
        # Long after a decay, SGP4 reports no error and lets the orbit grow again.
        return (pos_m, vel_mps) if np.linalg.norm(pos_m) < 1.1 * radii_m(elements)[1] else None

    def _cautions(self, run: Span) -> tuple[str, ...]:
        if (days := self._history.oldest_days(run)) <= SPACECRAFT_TRUSTED_DAYS:
            return ()
        what = f"the element set of {label(self._history.items[-1])}"
        return (self.origin.sentence(too_old(what, days, SPACECRAFT_TRUSTED_DAYS)),)
