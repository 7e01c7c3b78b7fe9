"""Which signals of RTCM's observation messages have usable carrier phase. The values are not needed."""

from functools import lru_cache
from itertools import product

from sc1_replay.files.receivers.dialect import bands, known, signal
from sc1_replay.files.receivers.events import Phases
from sc1_replay.files.receivers.moments import of_moscow_day, of_week

_SYSTEMS = dict(enumerate("GRESJCI", 107))
# MSM1 has no phase, but may be the message that ends an epoch.
MSM = [10 * tens + level for tens in _SYSTEMS for level in range(1, 8)]
# By MSM level, the bits of a satellite, and those of a signal's range, phase and lock time (3.5.12).
_MSM_BITS = {
    2: (10, 0, 22, 4),
    3: (10, 15, 22, 4),
    4: (18, 15, 22, 4),
    5: (36, 15, 22, 4),
    6: (18, 20, 24, 10),
    7: (36, 20, 24, 10),
}
_BANDS = {
    "G": bands(L1=(2, 3, 4, 30, 31, 32), L2=range(8, 18), L5=range(22, 25)),
    "R": bands(L1=(2, 3), L2=(8, 9)),
    "E": bands(L1=range(2, 7), L6=range(8, 13), L7=range(14, 17), L8=range(18, 21), L5=range(22, 25)),
    "S": bands(L1=(2,), L5=range(22, 25)),
    "J": bands(L1=(*range(2, 8), 30, 31, 32), L6=range(9, 14), L2=range(15, 18), L5=range(22, 25)),
    "C": bands(L2=(2, 3, 4), L6=(8, 9, 10), L7=(14, 15, 16, 25), L5=(22, 23, 24), L1=(30, 31, 32)),
    "I": bands(L9=(8,), L5=(22,)),
}
_FIRST_SBAS = 20
_NO_RANGE = 255
# By message, the bits of a satellite, and where in them each band's phase starts (3.5.1 and 3.5.4).
LEGACY = {
    1001: (58, (31,)),
    1002: (74, (31,)),
    1003: (101, (31, 74)),
    1004: (125, (31, 90)),
    1009: (64, (37,)),
    1010: (79, (37,)),
    1011: (107, (37, 80)),
    1012: (130, (37, 95)),
}
_LEGACY_PHASE_BITS, _LEGACY_FIRST_SBAS = 20, 40


class _Bits:
    def __init__(self, payload: bytes) -> None:
        self._bits, self._size = int.from_bytes(payload), 8 * len(payload)

    def __call__(self, start: int, bits: int) -> int:
        if start + bits > self._size:
            raise ValueError(f"message {self._bits >> self._size - 12} is too short")
        return self._bits >> self._size - start - bits & (1 << bits) - 1


def msm(payload: bytes) -> Phases:
    read = _Bits(payload)
    tens, level = divmod(read(0, 12), 10)
    system, is_last = _SYSTEMS[tens], not read(54, 1)
    time = of_moscow_day(read(27, 27) / 1e3) if system == "R" else of_week(read(24, 30) / 1e3, system)
    if level not in _MSM_BITS:
        return Phases(time, frozenset(), is_last)
    satellite_mask, signal_mask = read(73, 64), read(137, 32)
    count = satellite_mask.bit_count()
    if (grid := count * signal_mask.bit_count()) > 64:
        raise ValueError(f"message {read(0, 12)} has more than 64 cells")
    cells = _cells(system, satellite_mask, signal_mask, read(169, grid))
    satellite_bits, range_bits, phase_bits, lock_bits = _MSM_BITS[level]
    start = 169 + grid + count * satellite_bits + len(cells) * range_bits
    phases = read(start, len(cells) * phase_bits)
    half_cycles = read(start + len(cells) * (phase_bits + lock_bits), len(cells))
    ranges_ms = read(169 + grid, 8 * count).to_bytes(count) if level > 3 else bytes(count)
    mask, no_phase = (1 << phase_bits) - 1, 1 << phase_bits - 1
    usable = (
        name
        for index, (row, name) in enumerate(reversed(cells))
        if phases >> index * phase_bits & mask != no_phase
        and not half_cycles >> index & 1
        and ranges_ms[row] != _NO_RANGE
    )
    return Phases(time, known(usable), is_last)


@lru_cache(256)
def _cells(system: str, satellite_mask: int, signal_mask: int, cell_mask: int) -> list[tuple[int, str]]:
    """For each cell, its satellite's row and its signal."""
    first = _FIRST_SBAS if system == "S" else 1
    numbers = [first + bit for bit in range(64) if satellite_mask >> 63 - bit & 1]
    signals = [1 + bit for bit in range(32) if signal_mask >> 31 - bit & 1]
    grid = list(product(enumerate(numbers), signals))
    return [
        (row, signal(system, number, _BANDS[system].get(kind)))
        for index, ((row, number), kind) in enumerate(grid, 1)
        if cell_mask >> len(grid) - index & 1
    ]


def legacy(payload: bytes) -> Phases:
    read = _Bits(payload)
    kind = read(0, 12)
    if kind > 1004:
        system, time, after_time = "R", of_moscow_day(read(24, 27) / 1e3), 51
    else:
        system, time, after_time = "G", of_week(read(24, 30) / 1e3), 54
    satellite_bits, phase_starts = LEGACY[kind]
    usable = []
    for index in range(read(after_time + 1, 5)):
        start = after_time + 10 + index * satellite_bits
        number = read(start, 6)
        sv = (
            (system, number)
            if number < _LEGACY_FIRST_SBAS
            else ("S", number - _LEGACY_FIRST_SBAS + _FIRST_SBAS)
        )
        for band, at in zip("12", phase_starts, strict=False):
            if read(start + at, _LEGACY_PHASE_BITS) != 1 << _LEGACY_PHASE_BITS - 1:
                usable.append(signal(*sv, band))
    return Phases(time, known(usable), not read(after_time, 1))
