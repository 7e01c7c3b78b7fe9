"""Two receivers' observations of one band, side by side on the epochs and satellites that they share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc1_messages.limits import SYSTEMS
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.timescales import format_time
from sc1_replay.files.phase import CarrierPhase, Signal
from sc1_replay.files.reading import OtherFormat, Purpose, read_file
from sc1_replay.files.rinex import SYSTEM_NAMES

LIGHT_MPS = 299_792_458.0
# Errors are correlated over a minute or more, so further epochs would add time and no knowledge.
MOST_EPOCHS = 2000
FEWEST_EPOCHS = 10

# By system and RINEX band digit, as in RINEX 3.05. GLONASS's are those of channel 0.
_CARRIERS_MHZ: Mapping[str, Mapping[str, float]] = {
    "L1": {"G1": 1575.42, "R1": 1602.0, "E1": 1575.42, "C2": 1561.098, "C1": 1575.42, "J1": 1575.42},
    "L2": {"G2": 1227.6, "R2": 1246.0, "E7": 1207.14, "C7": 1207.14, "J2": 1227.6},
    "L5": {"G5": 1176.45, "E5": 1176.45, "C5": 1176.45, "J5": 1176.45},
    "L6": {"E6": 1278.75, "C6": 1268.52, "J6": 1278.75},
}
_CHANNEL_STEP = 0.5625 / 1602.0  # as a share of the carrier, in both bands
SAME_EPOCH_S = 0.06
# The satellites' clocks wander by a millimetre or two in this time.
_MOST_OFFSET_S = 1.06


class Wanted(NamedTuple):
    """The part of the files that is used."""

    band: str
    systems: str = SYSTEMS
    start_gps_s: float | None = None
    duration_s: float | None = None


@dataclass(frozen=True)
class Pair:
    """Arrays are indexed by receiver, epoch and satellite, as far as they apply. NaN is a missing value."""

    files: tuple[CarrierPhase, CarrierPhase]
    signals: dict[str, tuple[str, str]]  # for each system, the phase type of each receiver
    carriers_mhz: dict[str, float]
    names: tuple[str, ...]
    channels: Floats  # GLONASS's frequency numbers, and zero for the other systems
    t_gps_s: Floats  # the first receiver's time tags
    tag_offset_s: Floats  # each receiver's tags, counted from those
    phase_cycles: Floats
    range_m: Floats

    @property
    def systems(self) -> NDArray[np.str_]:
        return np.array([name[0] for name in self.names])

    @property
    def wavelength_m(self) -> Floats:
        centre_hz = np.array([1e6 * self.carriers_mhz[name[0]] for name in self.names])
        return np.asarray(LIGHT_MPS / (centre_hz * (1 + _CHANNEL_STEP * self.channels)))


def read_receiver(path: Path, band: str, max_bytes: int) -> CarrierPhase:
    if band not in _CARRIERS_MHZ:
        raise InputError(f"--band must be one of {', '.join(_CARRIERS_MHZ)}.")
    purpose = Purpose("calibrate's --obs", (CarrierPhase,), tuple(_CARRIERS_MHZ[band]))
    try:
        files = read_file(path, max_bytes=max_bytes, purpose=purpose)
    except OtherFormat as error:
        raise InputError(f"{error} RTKLIB's convbin turns a receiver's own log into RINEX.") from None
    file, *others = (file for file in files if isinstance(file, CarrierPhase))
    if others:
        raise InputError(
            f"{path} holds {len(files)} observation files, but --obs takes one: unpack it first."
        )
    if not file.signals_by_type:
        raise file.origin.error(f"it has no carrier phase on {band}; choose another --band")
    if all(np.isnan(signal.range_m).all() for signal in file.signals_by_type.values()):
        raise file.origin.error(f"it has no pseudoranges on {band}, which give its clock; export them too")
    return file


def pair_up(first: CarrierPhase, second: CarrierPhase, wanted: Wanted, notes: list[str]) -> Pair:
    files, band = (first, second), wanted.band
    tags_gps_s = _shared_epochs(files, wanted)
    signals, carriers_mhz, names, tables = {}, {}, [], []
    for system in SYSTEMS:
        # One type for all of a system's satellites, since types may differ by a quarter of a cycle.
        choices = list(_choices(files, system, tags_gps_s))
        if choices and system in wanted.systems:
            _, types, table = max(choices, key=lambda choice: choice[0])
            numbers = np.flatnonzero(np.isfinite(table[0]).any(axis=(0, 1)))
            signals[system], carriers_mhz[system] = types, _CARRIERS_MHZ[band][system + types[0][1]]
            names += [f"{system}{number:02d}" for number in numbers]
            tables.append(table[..., numbers])
    if not set(signals) - {"R"}:
        raise InputError(
            f"The two receivers share no satellite of GPS, Galileo, BeiDou or QZSS on {band}, and "
            "GLONASS's ambiguities cannot be fixed alone: choose another --band or other --systems."
        )
    phase_cycles, range_m = np.concatenate(tables, axis=-1)
    channels = np.zeros(len(names))
    known = first.glonass_channels | second.glonass_channels
    for column, name in enumerate(names):
        if name[0] == "R":
            observed = phase_cycles[0, :, column], range_m[0, :, column]
            channels[column] = known[name] if name in known else _channel(*observed, carriers_mhz["R"])
    if unknown := [name for name, channel in zip(names, channels, strict=True) if np.isnan(channel)]:
        notes.append(f"Left out {' '.join(unknown)}, whose {SYSTEM_NAMES['R']} channel is not known.")
        phase_cycles[..., np.isnan(channels)] = np.nan
    t_gps_s = tags_gps_s[0]
    # GPS seconds in a float64 are good to 0.2 µs, in which a spacecraft flies 2 mm. Round tags are restored.
    whole_s = np.floor(t_gps_s)
    offset_s = tags_gps_s - whole_s
    nearest_s = np.round(offset_s, 5)
    offset_s = np.where(whole_s + nearest_s == tags_gps_s, nearest_s, offset_s) - (t_gps_s - whole_s)
    channels = np.nan_to_num(channels)
    return Pair(
        files, signals, carriers_mhz, tuple(names), channels, t_gps_s, offset_s, phase_cycles, range_m
    )


def _shared_epochs(files: tuple[CarrierPhase, CarrierPhase], wanted: Wanted) -> Floats:
    """Each receiver's time tags of the epochs that both have. Tags may differ by the clocks' errors."""
    first, second = (
        np.unique(np.concatenate([signal.t_gps_s for signal in file.signals_by_type.values()]))
        for file in files
    )
    for offset_s in (0.0, _usual_offset_s(first, second)):
        partner = _nearest(second, first + offset_s)
        is_mutual = _nearest(first + offset_s, second)[partner] == np.arange(len(first))
        rows = np.flatnonzero(is_mutual & (np.abs(second[partner] - first - offset_s) <= SAME_EPOCH_S))
        if len(rows) >= FEWEST_EPOCHS:
            break
    if len(rows) < FEWEST_EPOCHS:
        spans = "; ".join(
            f"{file.origin.name}: {format_time(tags[0])} to {format_time(tags[-1])}"
            for file, tags in zip(files, (first, second), strict=True)
        )
        raise InputError(
            f"The two receivers share {len(rows)} epochs, but {FEWEST_EPOCHS} are the least ({spans}): "
            "give observations that were made at the same instants, or within a second of each other."
        )
    shared_gps_s = first[rows]
    since_s = shared_gps_s - (shared_gps_s[0] if wanted.start_gps_s is None else wanted.start_gps_s)
    duration_s = np.inf if wanted.duration_s is None else wanted.duration_s
    rows = rows[(since_s >= -SAME_EPOCH_S) & (since_s <= duration_s + SAME_EPOCH_S)]
    if len(rows) < FEWEST_EPOCHS:
        raise InputError(
            f"--start and --duration leave {len(rows)} epochs, but {FEWEST_EPOCHS} are the least: "
            f"the receivers share {format_time(shared_gps_s[0])} to {format_time(shared_gps_s[-1])}."
        )
    rows = rows[:: -(-len(rows) // MOST_EPOCHS)]
    return np.array([first[rows], second[partner[rows]]])


def _usual_offset_s(first: Floats, second: Floats) -> float:
    """Of receivers that do not observe at the same instants; zero if they are too far apart to be of use."""
    offsets_s = second[_nearest(second, first)] - first
    if len(second) < len(first):
        offsets_s = second - first[_nearest(first, second)]
    near_s = np.sort(offsets_s[np.abs(offsets_s) <= _MOST_OFFSET_S])
    return float(near_s[len(near_s) // 2]) if len(near_s) else 0.0


def _nearest(among: Floats, times: Floats) -> NDArray[np.intp]:
    return np.searchsorted((among[1:] + among[:-1]) / 2, times)


def _choices(
    files: tuple[CarrierPhase, CarrierPhase], system: str, tags_gps_s: Floats
) -> Iterator[tuple[float, tuple[str, str], Floats]]:
    """Each pairing of phase types on one carrier: its merit, the types, and their phases and ranges."""
    first, second = (
        {
            name: _table(signal, tags)
            for (letter, name), signal in file.signals_by_type.items()
            if letter == system
        }
        for file, tags in zip(files, tags_gps_s, strict=True)
    )
    for one in first:
        for other in second:
            shared = np.isfinite(first[one][0] + second[other][0])
            if one[1] == other[1] and shared.any():
                # Like types are worth a few lost observations, and so is the civil signal.
                merit = shared.sum() * (1.1 if one == other else 1.0) * (1.05 if one[2:] == "C" else 1.0)
                yield merit, (one, other), np.where(shared, np.stack([first[one], second[other]], 1), np.nan)


def _table(signal: Signal, tags_gps_s: Floats) -> Floats:
    """Phases and ranges by epoch and satellite number."""
    rows = _nearest(tags_gps_s, signal.t_gps_s)
    wanted = tags_gps_s[rows] == signal.t_gps_s
    # A receiver that doubts most of its half cycles never resolves them, so that is left to the fixing.
    if signal.half_cycle_doubt.mean() < 0.5:
        wanted &= signal.half_cycle_doubt == 0
    table = np.full((2, len(tags_gps_s), 100), np.nan)
    table[:, rows[wanted], signal.number[wanted].astype(int)] = (
        signal.phase_cycles[wanted],
        signal.range_m[wanted],
    )
    return table


def _channel(phase_cycles: Floats, range_m: Floats, centre_mhz: float) -> float:
    """A GLONASS channel from the cycles that pass for each metre of range, or NaN. RINEX 2 names none."""
    lag = max(min(len(range_m) // 8, 20), 1)
    cycles, metres = phase_cycles[lag:] - phase_cycles[:-lag], range_m[lag:] - range_m[:-lag]
    telling = np.isfinite(cycles) & (np.abs(metres) > 3e3)
    if telling.sum() < 3:
        return np.nan
    carrier_mhz = float(np.median(cycles[telling] / metres[telling])) * LIGHT_MPS / 1e6
    channel = (carrier_mhz / centre_mhz - 1) / _CHANNEL_STEP
    return float(round(channel)) if abs(channel - round(channel)) < 0.3 and -7.5 < channel < 13.5 else np.nan
