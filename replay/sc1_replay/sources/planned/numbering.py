"""Which objects of a catalogue are GNSS satellites, and their names in a run."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from sc1_messages.limits import SATELLITE_RADIUS_M
from sc1_replay.files.contents import ElementSet
from sc1_replay.sources.planned.history import History
from sc1_replay.sources.planned.mean_orbit import radii_m

_NAMES = {
    "G": r"\b(NAVSTAR|GPS)",
    "R": r"GLONASS",
    "E": r"\bGSAT0\d{3}|GALILEO",
    "C": r"\b(BEIDOU|COMPASS|BDS)",
    "J": r"\bQZS|MICHIBIKI",
}
# Debris, satellites for laser ranging in GLONASS's orbits, prototypes, and systems that are not used.
_OTHERS = r"\b(DEB|R/B|AKM|PKM|ETALON|GIOVE|IRNSS|NVS)\b"
# Revolutions a day and inclination in degrees, for objects whose name does not tell.
_ORBITS = {"G": (2.0056, 55), "R": (2.1310, 65), "E": (1.7047, 56), "C": (1.8623, 55)}
_MOTION_TOLERANCE, _INCLINATION_TOLERANCE_DEG, _MOST_ECCENTRICITY = 0.002, 5, 0.05
_GEOSYNCHRONOUS = 1.0027
# Graveyard orbits lie some hundred kilometres off, which changes the period by more than this.
_RETIRED_SHARE = 0.005
# Catalogues name a QZSS satellite by the PRN of its ranging signal, or by that of L1S.
_QZSS_PRNS = (range(193, 203), range(183, 193))
_NUMBERS = range(1, 100)


class Satellite(NamedTuple):
    sv: str
    is_own_number: bool
    history: History[ElementSet]


def system_of(elements: ElementSet) -> str | None:
    name, (perigee_m, apogee_m) = elements.name.upper(), radii_m(elements)
    if perigee_m < SATELLITE_RADIUS_M[0] or apogee_m > SATELLITE_RADIUS_M[1] or re.search(_OTHERS, name):
        return None
    for system, pattern in _NAMES.items():
        if re.search(pattern, name) or re.search(rf"(^|\(|PRN ){system}\d\d(\)|$)", name):
            return system
    model = elements.model
    for system, (revolutions, inclination_deg) in _ORBITS.items():
        if (
            abs(_revolutions(elements) - revolutions) < _MOTION_TOLERANCE
            and abs(math.degrees(model.inclo) - inclination_deg) < _INCLINATION_TOLERANCE_DEG
            and model.ecco < _MOST_ECCENTRICITY
        ):
            return system
    is_near_gps = abs(_revolutions(elements) - _ORBITS["G"][0]) < _RETIRED_SHARE * _ORBITS["G"][0]
    return "G" if is_near_gps and _own_number(name, "G") else None


def is_retired(elements: ElementSet, system: str) -> bool:
    """Whether it has left, or never reached, the orbits in which its system works."""
    working = (_GEOSYNCHRONOUS,) * (system in "CJ") + _ORBITS.get(system, ())[:1]
    return all(abs(_revolutions(elements) / one - 1) > _RETIRED_SHARE for one in working)


def _revolutions(elements: ElementSet) -> float:
    return float(elements.model.no_kozai * 1440 / math.tau)


def _own_number(name: str, system: str) -> int | None:
    """From `(PRN 13)`, `(PRN E11)` or `(C19)`. The 43 of `NAVSTAR 43` counts launches, and is none."""
    found = re.search(
        rf"\bPRN[ -]?{system}?(\d{{1,3}})\b|(?:^|\(){system}(\d\d)(?:\)|$)", name.upper(), re.ASCII
    )
    number = int(found[1] or found[2]) if found else 0
    if system == "J":
        number = next((prns.index(number) + 1 for prns in _QZSS_PRNS if number in prns), number)
    return number if number in _NUMBERS else None


def numbered(objects: list[tuple[str, History[ElementSet]]]) -> Iterator[Satellite]:
    """For objects with their systems. A number that several claim goes to the last one launched.

    The others get the free numbers in order, while there are any.
    """
    owners: dict[str, History[ElementSet]] = {}
    for system, history in sorted(objects, key=lambda one: one[1].items[-1].number.zfill(9)):
        if number := next(
            filter(None, (_own_number(one.name, system) for one in reversed(history.given))), 0
        ):
            owners[f"{system}{number:02}"] = history
    names = {id(history): sv for sv, history in owners.items()}
    free = {
        system: [sv for n in reversed(_NUMBERS) if (sv := f"{system}{n:02}") not in owners]
        for system in _NAMES
    }
    for system, history in objects:
        if id(history) in names:
            yield Satellite(names[id(history)], True, history)
        elif free[system]:
            yield Satellite(free[system].pop(), False, history)
