"""Reads the datasets that `georinex.load` returns, and the NetCDF files that it writes."""

from collections.abc import Iterator
from contextlib import closing
from copy import deepcopy
from typing import IO, Any

import numpy as np

from sc1_messages.limits import SYSTEMS
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.files import sp3
from sc1_replay.files.broadcast import Fields, broadcast_from
from sc1_replay.files.contents import Contents, Navigation, Observations, PreciseOrbits, Samples
from sc1_replay.files.navigation import epoch_gps_s
from sc1_replay.files.observations import HALF_CYCLE_FLAGS, band_of, observations_of
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import read_date, satellite_name, scale_named, system_name

DATASET, NETCDF = "georinex dataset", "georinex NetCDF"

_MAGIC = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02")
_GROUPS = ("NAV", "OBS")
# georinex's names for the fields of a record's lines, with a dash for those that are not needed.
_ORBIT = "- Crs DeltaN M0; Cuc Eccentricity Cus sqrtA; Toe Cic Omega0 Cis; Io Crc omega OmegaDot; "
_GPS = _ORBIT + "IDOT -; SVacc health; TransTime FitIntvl"
_LAYOUTS = {
    "G": _GPS,
    "J": _GPS,
    "E": _ORBIT + "IDOT DataSrc; SISA health; TransTime -",
    "C": _ORBIT + "IDOT -; SVacc SatH1; TransTime -",
    "R": "X dX dX2 health; Y dY dY2; Z dZ dZ2",
}
# In RINEX 2 it overlooks a spare field of Galileo, and gives each later value the next one's name.
_SHIFTED_GALILEO = _ORBIT + "IDOT DataSrc; health BGDe5a; - -"
_LLI = "lli"


def is_netcdf(stream: IO[bytes]) -> bool:
    return stream.read(8).startswith(_MAGIC)


def is_dataset(dataset: Any) -> bool:
    """By its variables, since many of xarray's operations drop the attributes."""
    return {"time", "sv"} <= set(getattr(dataset, "coords", ()))


def read_netcdf(stream: IO[bytes], origin: Origin, max_bytes: int) -> list[Contents]:
    try:
        import netCDF4
        import xarray
    except ImportError:
        raise origin.error("reading NetCDF needs an extra: pip install 'sc1-node[georinex]'") from None
    try:
        with closing(netCDF4.Dataset("memory", memory=stream.read())) as root:
            groups = [root.groups[name] for name in _GROUPS if name in root.groups] or [root]
            sizes = (variable.size for group in groups for variable in group.variables.values())
            if 8 * sum(sizes) > max_bytes:
                raise origin.error("its arrays are larger than the limit; raise it with --max-unpacked")
            datasets = [
                xarray.open_dataset(xarray.backends.NetCDF4DataStore(group)).load() for group in groups
            ]
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, OverflowError) as error:
        raise origin.error(
            f"the NetCDF data is damaged ({excerpt(str(error), 60)}); write it again"
        ) from None
    if not all(map(is_dataset, datasets)):
        raise origin.error("this NetCDF file is not one that georinex wrote")
    return [_read(dataset, deepcopy(origin)) for dataset in datasets]


def read_dataset(dataset: Any, origin: Origin) -> list[Contents]:
    if name := dataset.attrs.get("filename"):
        origin.name = f"the dataset of {name}"
    return [_read(dataset, origin)]


def _read(dataset: Any, origin: Origin) -> Contents:
    """Places in a dataset are counted along its axis of time."""
    origin.unit = "time index"
    version = float(dataset.attrs.get("version", 3.04))
    origin.version = f"{version:.2f}" if "version" in dataset.attrs else ""
    dataset = dataset.expand_dims([axis for axis in ("time", "sv") if axis not in dataset.dims])
    if not (dataset.sizes["time"] and dataset.sizes["sv"]):
        raise origin.error("georinex found no record in the file; give the file itself")
    if not np.issubdtype(dataset.time.dtype, np.datetime64) or np.isnat(dataset.time.to_numpy()).any():
        raise origin.error("its axis of time holds values that are no dates")
    try:
        if "position" in dataset.data_vars:
            return _precise(dataset, origin)
        if {"sqrtA", "dX"} & set(dataset.data_vars):
            return _navigation(dataset, origin, version)
        return _observations(dataset, origin, version)
    except ValueError as error:
        raise origin.error(str(error)) from None


def _dates(dataset: Any) -> list[str]:
    """As RINEX spells them."""
    spelled = np.datetime_as_string(dataset.time.to_numpy(), "ns")
    return [date.translate(str.maketrans("-T:", "   ")) for date in spelled.tolist()]


def _satellites(dataset: Any) -> list[str]:
    """A second record for one time goes under a name like E05_1."""
    return [satellite_name(str(name).partition("_")[0]) for name in dataset.sv.to_numpy()]


def _table(dataset: Any, name: str) -> Floats:
    if name not in dataset.data_vars:
        return np.full((dataset.sizes["time"], dataset.sizes["sv"]), np.nan)
    return np.asarray(dataset[name].transpose("time", "sv", ...), dtype=float)


def _navigation(dataset: Any, origin: Origin, version: float) -> Navigation:
    names = {*" ".join([*_LAYOUTS.values(), _SHIFTED_GALILEO]).replace(";", "").split(), "MessageFrameTime"}
    tables = {name: _table(dataset, name) for name in names}
    is_filled = np.isfinite([tables[name] for name in ("sqrtA", "M0", "X", "dX")]).any(axis=0)
    dates, satellites = _dates(dataset), _satellites(dataset)
    broadcasts = []
    for row, column in np.argwhere(is_filled).tolist():
        sv = satellites[column]
        if sv[0] not in SYSTEMS:
            origin.skip(f"{system_name(sv)} records, which are not used", row)
            continue
        values = {name: float(table[row, column]) for name, table in tables.items()}
        lines = list(_lines(sv, values, version))
        try:
            toc_gps_s = epoch_gps_s(sv, dates[row])
            broadcasts.append(broadcast_from(sv, toc_gps_s, lines, "", row, values["MessageFrameTime"]))
        except ValueError as error:
            origin.drop("a broken record", row, str(error))
    filled = {satellites[column] for column in np.flatnonzero(is_filled.any(axis=0))}
    if empty := sorted(sv for sv in set(satellites) - filled if sv[0] in SYSTEMS):
        origin.warn(f"georinex kept no record of {' '.join(empty)}; the RINEX file itself may have some")
    return Navigation(origin, broadcasts, frozenset(satellites) - {one.record.sv for one in broadcasts})


def _lines(sv: str, values: dict[str, float], version: float) -> Iterator[Fields]:
    is_shifted = sv[0] == "E" and version < 3 and not values["SISA"] > 0 and values["health"] != 0
    for line in (_SHIFTED_GALILEO if is_shifted else _LAYOUTS[sv[0]]).split(";"):
        numbers = [values[name] for name in line.split()]
        if sv[0] == "R":
            # Back to the kilometres of the file, and to its very digits.
            numbers[:3] = (float(f"{metres / 1e3:.14e}") for metres in numbers[:3])
        yield ["" if np.isnan(number) else number for number in numbers]


def _observations(dataset: Any, origin: Origin, version: float) -> Observations:
    scale = scale_named(str(dataset.attrs.get("time_system", "")))
    satellites = _satellites(dataset)
    phases = [name for name in map(str, dataset.data_vars) if name[:1] == "L" and len(name) in (2, 3)]
    found: list[set[str]] = [set() for _ in range(dataset.sizes["time"])]
    for name in phases:
        in_doubt = np.isin(_table(dataset, name + _LLI), list(map(int, HALF_CYCLE_FLAGS)))
        signals = [sv + band_of(sv[0], name, version) for sv in satellites]
        for row, column in np.argwhere((np.nan_to_num(_table(dataset, name)) != 0) & ~in_doubt).tolist():
            found[row].add(signals[column])
    if not any(name + _LLI in dataset.data_vars for name in phases):
        origin.notes.append("It has no half-cycle flags: georinex reads them only with useindicators=True.")
    epochs = {
        read_date(date, scale): frozenset(some) for date, some in zip(_dates(dataset), found, strict=True)
    }
    # georinex does not keep the marker, but the names of RINEX files begin with it.
    return observations_of(origin, str(dataset.attrs.get("filename", DATASET))[:4], epochs)


def _precise(dataset: Any, origin: Origin) -> PreciseOrbits:
    sp3.check_frame(str(dataset.attrs.get("coord_sys", "")))
    origin.warn("georinex does not keep the time system of an SP3 file, so GPS time is assumed")
    t_gps_s = np.array([read_date(date, "GPS") for date in _dates(dataset)])
    pos_km = _table(dataset, "position")
    if pos_km.shape[2:] != (3,):
        raise ValueError("its positions do not have three coordinates")
    largest_km = np.abs(pos_km).max(axis=2)
    orbits = {
        sv: Samples(t_gps_s[rows], 1e3 * pos_km[rows, column], None, rows.astype(np.int64))
        for column, sv in enumerate(_satellites(dataset))
        if len(rows := np.flatnonzero((largest_km[:, column] > 0) & (largest_km[:, column] < sp3.MISSING)))
    }
    step_s = float(np.median(np.diff(np.sort(t_gps_s)))) if len(t_gps_s) > 1 else 0.0
    return PreciseOrbits(origin, step_s, orbits, frozenset(_satellites(dataset)) - orbits.keys())
