"""Reads YUMA and SEM almanacs (ICD-GPS-240, appendix 4; the orbit is that of IS-GPS-200, 20.3.3.5.2.1)."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from sc1_messages import KeplerRecord
from sc1_messages.text import excerpt
from sc1_replay.common.timescales import DAY_S, WEEK_S, format_time
from sc1_replay.files import health
from sc1_replay.files.contents import Almanac
from sc1_replay.files.dating import FindDate, now_gps_s
from sc1_replay.files.origin import Origin
from sc1_replay.files.text import Line, to_number

YUMA_LINE = re.compile(r"\s*(\*+\s*week\s+\d+\s+almanac|time of applicability\s*\(s\)\s*:)", re.IGNORECASE)
# SEM has no label. The line that starts with the square root of a GPS orbit's axis tells it.
SEM_LINE = re.compile(
    r"\s*(5\.1\d*E\+?0*3|0?\.51\d*E\+?0*4|51\d\d\.\d+)(\s+[-+]?\d?\.\d+(E[-+]?\d+)?){2}\s*$", re.I
)

ROLLOVER_WEEKS = 1024
# A hint that is further than this from every rollover says nothing about the almanac.
_HINT_REACH_S = 366 * DAY_S
_SEM_INCLINATION_SEMICIRCLES = 0.3
# The node's axis turns a few degrees a year. Far more means another unit.
_MOST_NODE_RATE_RADPS = 3e-8
# Each system's IDs, and the square roots of its semi-major axes.
_SYSTEMS = (
    ("G", range(1, 64), (5100, 5210)),
    ("E", range(1, 37), (5400, 5480)),
    ("J", range(193, 203), (6450, 6540)),
)
_YUMA_KEYS = {
    "id": "prn",
    "health": "health",
    "eccentricity": "e",
    "timeofapplicability": "toa_s",
    "orbitalinclination": "i0_rad",
    "rateofright": "omega_dot_radps",
    "sqrt": "sqrt_a_sqrtm",
    "rightasc": "omega0_rad",
    "argumentofperigee": "omega_rad",
    "meananom": "m0_rad",
    "week": "week",
}


class _Entry(NamedTuple):
    line: int
    prn: float
    health: float
    week: float
    toa_s: float
    e: float
    i0_rad: float
    omega_dot_radps: float
    sqrt_a_sqrtm: float
    omega0_rad: float
    omega_rad: float
    m0_rad: float
    ura: float = 0


def read_yuma(lines: Iterator[Line], origin: Origin, find_date: FindDate) -> Almanac:
    entries = []
    for line, texts in _yuma_blocks(lines):
        try:
            if missing := [key for key in _YUMA_KEYS.values() if key not in texts]:
                raise ValueError(f"it lacks {missing[0]}")
            entries.append(_Entry(line, **{key: to_number(text) for key, text in texts.items()}))
        except ValueError as error:
            origin.drop("an almanac that cannot be read", line, str(error))
    return _almanac(entries, origin, find_date)


def _yuma_blocks(lines: Iterator[Line]) -> Iterator[tuple[int, dict[str, str]]]:
    line, texts, titled_week = 0, dict[str, str](), ""
    for number, text in lines:
        label, _, value = text.partition(":")
        plain = re.sub("[^a-z]", "", label.lower())
        key = (
            next((key for start, key in _YUMA_KEYS.items() if plain.startswith(start)), None)
            if value
            else None
        )
        title = re.search(r"week\s+(\d+)\s+almanac", text, re.IGNORECASE)
        if texts and (title or key in texts or key == "prn"):
            yield line, texts
            texts = {}
        if title:
            titled_week = title[1]
        elif key:
            line = line if texts else number
            # The week comes last, so a cut may have taken its last digits.
            texts[key] = titled_week if key == "week" and titled_week and not text.endswith("\n") else value
    if texts:
        yield line, texts


def read_sem(lines: Iterator[Line], origin: Origin, find_date: FindDate) -> Almanac:
    entries: list[_Entry] = []
    dated: list[str] = []
    promised = found = 0
    rows = [(number, words) for number, text in lines if (words := text.split())]
    shapes = "".join(str(min(len(words), 9)) for _, words in rows)
    # A record is told by the counts of numbers on its lines, so that one that is damaged spoils no other.
    for part in re.finditer(r"(?P<record>11133311)|2(?=111333)", shapes):
        (line, first), *rest = rows[part.start() : part.end()]
        if not part["record"]:
            count = rows[part.start() - 1][1][0]
            dated, promised = first, promised + (int(count) if re.fullmatch(r"[0-9]{1,3}", count) else 0)
            continue
        found += 1
        try:
            entries.append(_sem_entry(line, dated, [*first, *(word for _, words in rest for word in words)]))
        except ValueError as error:
            origin.drop("an almanac that cannot be read", line, str(error))
    if found < promised:
        origin.warn(f"it promises {promised} satellites, but only {found} are whole")
    return _almanac(entries, origin, find_date)


def _sem_entry(line: int, dated: list[str], words: list[str]) -> _Entry:
    if not dated:
        raise ValueError("no week comes before it")
    week, toa_s = map(to_number, dated)
    prn, _, ura, e, tilt, node_rate, sqrt_a_sqrtm, node, perigee, anomaly, _, _, word, _ = map(
        to_number, words
    )
    if prn > 63:
        raise ValueError("SEM defines the inclination of GPS satellites only; give a YUMA almanac")
    i0_rad, node_radps = math.pi * (_SEM_INCLINATION_SEMICIRCLES + tilt), math.pi * node_rate
    angles_rad = math.pi * node, math.pi * perigee, math.pi * anomaly
    return _Entry(line, prn, word, week, toa_s, e, i0_rad, node_radps, sqrt_a_sqrtm, *angles_rad, ura)


def _almanac(entries: list[_Entry], origin: Origin, find_date: FindDate) -> Almanac:
    named = []
    for entry in entries:
        try:
            named.append((_satellite(entry), entry))
        except ValueError as error:
            origin.drop("an almanac that is of no GPS, Galileo or QZSS orbit", entry.line, str(error))
    if not named:
        cause = (
            f" ({origin.warnings[0].removeprefix(origin.name).lstrip(',: ')[:-1]})" if origin.warnings else ""
        )
        raise origin.error(f"it holds no usable almanac{cause}")
    near_week = _near_week([entry for _, entry in named], origin, find_date)
    return Almanac(origin, [_record(sv, entry, near_week) for sv, entry in named])


def _satellite(entry: _Entry) -> str:
    """Raises ValueError for an entry that cannot be a satellite's."""
    for name, value, least, most in (
        ("week", entry.week, 0, 6 * ROLLOVER_WEEKS),
        ("time of applicability", entry.toa_s, 0, WEEK_S - 1),
        ("health", entry.health, 0, 1 << 16),
        ("eccentricity", entry.e, 0, 0.2),
        ("inclination", entry.i0_rad, -0.2, 1.2),
        ("rate of right ascension", entry.omega_dot_radps, -_MOST_NODE_RATE_RADPS, _MOST_NODE_RATE_RADPS),
        ("largest angle", max(map(abs, (entry.omega0_rad, entry.omega_rad, entry.m0_rad))), 0, math.tau),
    ):
        if not least <= value <= most:
            raise ValueError(f"its {name} is {value:g}")
    for system, ids, (least, most) in _SYSTEMS:
        if entry.prn in ids and least <= entry.sqrt_a_sqrtm <= most:
            if system != "J" and entry.i0_rad < 0.8:
                raise ValueError(f"its inclination is {entry.i0_rad:g} rad, perhaps an offset or semicircles")
            return f"{system}{int(entry.prn) - ids[0] + 1:02}"
    raise ValueError(f"its ID is {excerpt(f'{entry.prn:g}')}, and its SQRT(A) {entry.sqrt_a_sqrtm:g}")


def _near_week(entries: list[_Entry], origin: Origin, find_date: FindDate) -> int:
    """A full week near those of the entries, which count from the last rollover."""
    first = next((entry for entry in entries if entry.week < ROLLOVER_WEEKS), None)
    if first is None:
        return 0
    since_rollover_s, period_s = int(first.week) * WEEK_S + first.toa_s, ROLLOVER_WEEKS * WEEK_S
    # An almanac is sent some days before its time.
    rollovers = int((now_gps_s() + WEEK_S - since_rollover_s) // period_s)
    why = "that is the latest not in the future; --start, --at or another file can choose another"
    if hint := find_date():
        nearest = min(max(round((hint.t_gps_s - since_rollover_s) / period_s), 0), 5)
        if abs(since_rollover_s + nearest * period_s - hint.t_gps_s) <= _HINT_REACH_S:
            rollovers, why = nearest, f"nearest to {hint.source}"
    week = int(first.week) + rollovers * ROLLOVER_WEEKS
    date = format_time(week * WEEK_S + first.toa_s)
    origin.warn(f"its week {first.week:g} is taken to be GPS week {week} ({date}), by the rollover {why}")
    return week


def _record(sv: str, entry: _Entry, near_week: int) -> KeplerRecord:
    week = int(entry.week)
    if week < ROLLOVER_WEEKS:
        week += ROLLOVER_WEEKS * min(max(round((near_week - week) / ROLLOVER_WEEKS), 0), 5)
    unfit = (health.qzss if sv[0] == "J" else health.gps)(int(entry.health), int(entry.ura))
    return KeplerRecord(
        sv=sv,
        toe_gps_s=week * WEEK_S + entry.toa_s,
        healthy=not unfit,
        valid_s=WEEK_S,
        sqrt_a_sqrtm=entry.sqrt_a_sqrtm,
        e=entry.e,
        i0_rad=entry.i0_rad,
        omega0_rad=entry.omega0_rad,
        omega_rad=entry.omega_rad,
        m0_rad=entry.m0_rad,
        omega_dot_radps=entry.omega_dot_radps,
        delta_n_radps=0.0,
        idot_radps=0.0,
        cuc_rad=0.0,
        cus_rad=0.0,
        cic_rad=0.0,
        cis_rad=0.0,
        crc_m=0.0,
        crs_m=0.0,
    )
