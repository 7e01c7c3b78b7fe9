"""Real receivers as the method states them, by brute force. It shares no code with the node."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from support.oracle import cofactors, look_direction

IDEAL = {"horizon_noise": 1, "noise_decay_deg": 10, "bias_groups": "GRECJ", "antenna_roll_deg": 0}


class Sky(NamedTuple):
    """The candidates."""

    names: tuple
    los: np.ndarray
    elevation_deg: np.ndarray
    variance: np.ndarray
    group: np.ndarray
    look: np.ndarray


class Choice(NamedTuple):
    satellites: tuple
    references: tuple
    value: float


def unit(vector):
    return np.asarray(vector, float) / np.linalg.norm(vector, axis=-1, keepdims=True)


def sky_of(epoch):
    """From an epoch of position records."""
    receiver = IDEAL | (epoch.get("receiver") or {})
    records = sorted(epoch["ephemerides"], key=lambda record: record["sv"])
    names, places = (
        [record["sv"] for record in records],
        np.array([record["pos_ecef_m"] for record in records]),
    )
    chief = np.array(epoch["chief"]["pos_ecef_m"])
    normal = unit(np.cross(chief, epoch["chief"]["vel_ecef_mps"] + np.cross([0, 0, 7.2921151467e-5], chief)))
    roll, seen, elevations_deg = np.radians(receiver["antenna_roll_deg"]), True, []
    for craft in (epoch["chief"], epoch["deputy"]):
        own = np.array(craft["pos_ecef_m"])
        up, sight = unit(own), unit(places - own)
        rolled = np.cos(roll) * up - np.sin(roll) * unit(normal - (normal @ up) * up)
        elevations_deg.append(np.degrees(np.arcsin(sight @ unit(craft.get("boresight_ecef") or rolled))))
        nearest = own + np.maximum(-sight @ own, 0)[:, None] * sight
        seen &= np.linalg.norm(nearest, axis=1) >= 6_478_137
        seen &= elevations_deg[-1] >= epoch["select"].get("mask_deg", 0)
    excess = np.exp(-np.maximum(elevations_deg, 0) / receiver["noise_decay_deg"])
    factors = np.array([(epoch.get("noise_factors") or {}).get(name, 1) for name in names])
    variance = factors**2 * np.mean((1 + (receiver["horizon_noise"] - 1) * excess) ** 2, axis=0)
    groups = receiver["bias_groups"].split(",")
    group = np.array([next((one for one in groups if name[0] in one), name[0]) for name in names])
    los = unit(places - chief) @ np.array([np.cross(normal, unit(chief)), normal, unit(chief)]).T
    names = tuple(name for name, is_seen in zip(names, seen, strict=True) if is_seen)
    look = look_direction(**(epoch.get("radar") or {}))
    return Sky(names, los[seen], elevations_deg[0][seen], variance[seen], group[seen], look)


def physical(sky, sets):
    """The scatter along the look of the solution that estimates a bias for each group."""
    weight = 1 / sky.variance[sets]
    together = (sky.group[sets][:, :, None] == sky.group[sets][:, None, :]) * weight[:, None, :]
    centred = sky.los[sets] - together @ sky.los[sets] / together.sum(axis=2, keepdims=True)
    cofactor = cofactors(centred * np.sqrt(weight)[..., None])
    return np.sqrt(np.abs(np.einsum("i,sij,j->s", sky.look, cofactor, sky.look)) / 2)


def valued(sky, sets, criterion, max_rdop):
    """Each set, with each way to give its members references, and its value; infinity if unusable."""
    sets = np.array(sets)
    if criterion == "full":
        together = sky.group[sets][:, :, None] == sky.group[sets][:, None, :]
        places = np.where(together, sky.elevation_deg[sets][:, None, :], -np.inf).argmax(axis=2)
        references = np.take_along_axis(sets, places, axis=1)
    else:
        references = np.repeat(sets.reshape(-1, 1), sets.shape[1], axis=1)
        sets = np.repeat(sets, sets.shape[1], axis=0)
    weight = 2 / (sky.variance[references] + sky.variance[sets])
    q = cofactors((sky.los[references] - sky.los[sets]) * np.sqrt(weight)[..., None])
    values = rdop = np.sqrt(np.einsum("sii->s", q))
    if criterion != "sc2":
        values = (
            physical(sky, sets) if criterion == "full" else np.sqrt(np.einsum("sii,i->s", q, sky.look**2))
        )
    return sets, references, np.where(rdop <= max_rdop, values, np.inf)


def _named(sky, members, references, value):
    return Choice(
        *(tuple(sky.names[one] for one in sorted(set(some))) for some in (members, references)), value
    )


def exhaustive(sky, count, criterion, max_rdop=100.0, **_):
    """The first of the choices that tie for best, or else the status."""
    pools = [np.flatnonzero(sky.group == group) for group in set(sky.group)]
    pools = [pool for pool in ([range(len(sky.names))] if criterion == "full" else pools) if len(pool) >= 4]
    if not pools:
        return "too_few"
    found = [valued(sky, [*combinations(pool, min(count, len(pool)))], criterion, max_rdop) for pool in pools]
    least = min(values.min() for _, _, values in found)
    if np.isinf(least):
        return "degenerate"
    return min(
        _named(sky, sets[row], references[row], values[row])
        for sets, references, values in found
        for row in np.flatnonzero(values <= least * (1 + 1e-9))
    )


def choices_with(sky, satellites, criterion, max_rdop=100.0, **_):
    """The value of a set for each choice of references."""
    found = valued(sky, [[sky.names.index(name) for name in satellites]], criterion, max_rdop)
    return {_named(sky, *row).references: row[2] for row in zip(*found, strict=True)}
