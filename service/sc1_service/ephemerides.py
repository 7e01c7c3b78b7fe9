"""One stream's satellites: the last record of each, laid out for the kernels."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from struct import Struct
from typing import Any

import numpy as np

from sc1_messages import Ephemeris, KeplerRecord, StateRecord
from sc1_messages.limits import SYSTEMS
from sc1_service.kernels.layout import KEPLER, KEPLER_FIELDS, NO_PROOF, POSITION, SATELLITE, STATE, UNSEEN

# Records are packed straight into their rows, several times faster than NumPy assigns them.
_HEAD_AT, _STATE_AT = (SATELLITE.fields[name][1] for name in ("kind", "pos_ecef_m"))  # type: ignore[index]
_ROW_BYTES = SATELLITE.itemsize
_HEAD = "B??2d"  # kind, prepared, healthy, toe_gps_s, valid_s
_pack_head, _pack_kepler = Struct(_HEAD).pack_into, Struct(f"{_HEAD}{len(KEPLER_FIELDS)}d").pack_into
_pack_position, _pack_state = Struct("3d").pack_into, Struct("9d").pack_into
_kepler_values = attrgetter("healthy", "toe_gps_s", "valid_s", *KEPLER_FIELDS)
_NO_NAMES: tuple[tuple[str, ...], ...] = ((), (), ())


def is_usable(record: Ephemeris) -> bool:
    return record.sv[0] in SYSTEMS


class EphemerisTable:
    """Rows are sorted by name, so that the kernels break ties by name without knowing any."""

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self.rows: Any = np.zeros(0, SATELLITE)  # Satellite records
        self.records: dict[str, Ephemeris] = {}
        self._row_of: dict[str, int] = {}
        self.tracked: tuple[str, ...] | None = None
        self.noise_factors: Mapping[str, float] | None = None
        # The chosen, the references and the visible, which seldom change from one epoch to the next.
        self.named = _NO_NAMES

    def update(self, records: Iterable[Ephemeris]) -> list[str]:
        """Returns the names of those that are left out, as of no known system."""
        foreign, newcomers = [], []
        known = self.records
        for record in records:
            if (last := known.get(name := record.sv)) is record:
                continue
            if last is not None:
                known[name] = record
                if last != record:
                    self._write(self._row_of[name], record)
            elif is_usable(record):
                known[name] = record
                newcomers.append(record)
            else:
                foreign.append(name)
        if newcomers:
            self._grow()
            for record in newcomers:
                self._write(self._row_of[record.sv], record)
        return foreign

    def _grow(self) -> None:
        names = tuple(sorted(self.records))
        self._row_of = {name: row for row, name in enumerate(names)}
        rows = np.zeros(len(names), SATELLITE)
        # As plain bytes, since NumPy copies records field by field.
        whole = f"V{_ROW_BYTES}"
        rows.view(whole)[[self._row_of[name] for name in self.names]] = self.rows.view(whole)
        rows["system"] = [SYSTEMS.index(name[0]) for name in names]
        self.names, self.rows = names, rows
        self._bytes = rows.view(np.uint8).data
        self._mark_tracked()
        self._mark_noise()

    def _write(self, row: int, record: Ephemeris) -> None:
        start, rows = row * _ROW_BYTES, self._bytes
        if isinstance(record, KeplerRecord):
            _pack_kepler(rows, start + _HEAD_AT, KEPLER, False, *_kepler_values(record))
            return
        if isinstance(record, StateRecord):
            kind = STATE
            _pack_state(
                rows, start + _STATE_AT, *record.pos_ecef_m, *record.vel_ecef_mps, *record.acc_ecef_mps2
            )
        else:
            kind = POSITION
            _pack_position(rows, start + _STATE_AT, *record.pos_ecef_m)
        _pack_head(rows, start + _HEAD_AT, kind, False, record.healthy, record.toe_gps_s, record.valid_s)

    def weigh(self, noise_factors: Mapping[str, float] | None) -> None:
        if noise_factors != self.noise_factors:
            self.noise_factors = noise_factors
            self._mark_noise()

    def _mark_noise(self) -> None:
        factor_of = (self.noise_factors or {}).get
        self.rows["noise_factor"] = [factor_of(name, 1.0) for name in self.names]

    def track(self, tracked: tuple[str, ...] | None) -> None:
        if tracked != self.tracked:
            self.tracked = tracked
            self._mark_tracked()

    def _mark_tracked(self) -> None:
        allowed = set(self.names if self.tracked is None else self.tracked)
        self.rows["tracked"] = [name in allowed for name in self.names]

    def forget_choice(self) -> None:
        self.rows["part"], self.rows["proof"] = UNSEEN, NO_PROOF
        self.named = _NO_NAMES

    def name_parts(self, *parts: Iterable[int]) -> None:
        self.named = tuple([tuple([self.names[row] for row in rows]) for rows in parts])

    def count_sound(self, t_gps_s: float) -> int:
        """The records that are valid and healthy, and that the last epoch did not leave out."""
        rows = self.rows
        is_valid = np.abs(t_gps_s - rows["toe_gps_s"]) <= rows["valid_s"]
        return int(np.count_nonzero(is_valid & rows["healthy"] & ~rows["misplaced"]))

    def misplaced(self) -> list[tuple[str, float]]:
        """The satellites that the last epoch left out, each with its distance from the Earth's centre."""
        return [
            (self.names[row], float(self.rows["radius_m"][row]))
            for row in np.flatnonzero(self.rows["misplaced"])
        ]
