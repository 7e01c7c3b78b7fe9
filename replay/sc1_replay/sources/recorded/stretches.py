"""Cuts a segment into the stretches that may be interpolated: without gaps, burns or wrong samples."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sc1_replay.common.frames import Floats
from sc1_replay.files.contents import Samples, Segment
from sc1_replay.files.origin import Origin
from sc1_replay.sources.recorded.kicks import Finding, find_kicks
from sc1_replay.sources.recorded.plausibility import check_frame, check_radius, lone_wrong_velocities

ALWAYS_BRIDGED_S = 60.0
NEVER_BRIDGED_S = 300.0
BRIDGED_STEPS = 2.5
# Times are float64 GPS seconds, good to 0.2 µs.
SAME_TIME_S = 1e-6
_SAME_PLACE_M = 1.0
_SAME_VELOCITY_MPS = 0.005
# A time that is rounded to the millisecond moves a sample by up to 4 m.
_LEAST_SLIP_M = 5.0
_REFUSED_SLIP_M = 50.0
_PASSES = 3
_FEWEST_BESIDE_JUMP = 8


def stretches(segment: Segment, origin: Origin) -> Iterator[Samples]:
    samples = _without_fills(segment.samples, origin)
    check_radius(samples, origin)
    for part in _between_flags(_in_order(samples, origin), origin):
        if segment.noise_m:  # a receiver's fixes need not follow gravity
            yield from _cut(part, np.flatnonzero(_are_gaps(part.t_gps_s)))
        else:
            yield from _smooth_parts(part, segment.frame, origin, _PASSES)


def _cut(samples: Samples, after_rows: Iterable[int | np.integer]) -> Iterator[Samples]:
    starts = sorted({int(row) + 1 for row in after_rows})
    return (samples[start:end] for start, end in pairwise([0, *starts, len(samples)]))


def _without(samples: Samples, rows: Iterable[int]) -> Samples:
    return samples[np.delete(np.arange(len(samples)), list(rows))]


def _without_fills(samples: Samples, origin: Origin) -> Samples:
    """Programs write zeros where they have no state."""
    is_fill = ~np.asarray(samples.pos_ecef_m.any(axis=1))
    if is_fill.all():
        return samples
    for line in samples.lines[is_fill]:
        origin.drop("a position of zeros", int(line))
    return samples[~is_fill]


def _in_order(samples: Samples, origin: Origin) -> Samples:
    """Without repeats. Two velocities at one time and place are a burn, and both stay."""
    t_gps_s = samples.t_gps_s
    # A file that runs backwards has the state after a burn first.
    samples = samples[::-1] if (np.diff(t_gps_s) <= 0).all() and t_gps_s[0] > t_gps_s[-1] else samples
    samples = samples[np.argsort(samples.t_gps_s, kind="stable")]
    repeats = []
    held: list[int] = []  # the rows that are kept for the latest time
    for row in np.flatnonzero(np.diff(samples.t_gps_s, prepend=-np.inf) <= SAME_TIME_S).tolist():
        line, vel_mps = int(samples.lines[row]), samples.vel_ecef_mps
        if np.linalg.norm(samples.pos_ecef_m[row] - samples.pos_ecef_m[row - 1]) > _SAME_PLACE_M:
            raise origin.error(
                f"it has the time of line {samples.lines[row - 1]} but another position; "
                "give one spacecraft's states, with the seconds of each time",
                line,
            )
        held = [one for one in held if samples.t_gps_s[row] - samples.t_gps_s[one] <= SAME_TIME_S] or [
            row - 1
        ]
        if vel_mps is None or np.abs(vel_mps[held] - vel_mps[row]).max(axis=1).min() <= _SAME_VELOCITY_MPS:
            origin.skip("repeated states", line)
            repeats.append(row)
        else:
            held = [held[0], row]
    return _without(samples, repeats)


def _between_flags(samples: Samples, origin: Origin) -> Iterator[Samples]:
    flagged = np.searchsorted(samples.t_gps_s, np.array(samples.manoeuvres_gps_s) - SAME_TIME_S)
    flagged = flagged[(flagged > 0) & (flagged < len(samples))]
    for line in samples.lines[flagged]:
        origin.drop("the step before this state, for the manoeuvre that is flagged in it", int(line))
    return _cut(samples, [*(flagged - 1), *np.flatnonzero(np.diff(samples.t_gps_s) <= SAME_TIME_S)])


def _smooth_parts(samples: Samples, frame: str, origin: Origin, passes: int) -> Iterator[Samples]:
    for part in _cut(samples, np.flatnonzero(_are_gaps(samples.t_gps_s))):
        check_frame(part, frame, origin)
        findings = [one for one in find_kicks(part) if one.kind == "burn" or not one.size < _LEAST_SLIP_M]
        slips = [one for one in findings if one.kind == "slip"]
        for slip in slips:
            _refuse_or_drop(slip, int(part.lines[slip.row]), origin, passes)
        if slips:
            yield from _smooth_parts(_without(part, (slip.row for slip in slips)), frame, origin, passes - 1)
            continue
        for finding in findings:
            _warn_of_break(finding, int(part.lines[finding.row + 1]), origin)
        for piece in _believed_pieces(part, findings, origin):
            wrong = lone_wrong_velocities(piece)
            for row in wrong:
                origin.drop("a state whose velocity is not that of the positions", int(piece.lines[row]))
            piece = _without(piece, wrong)
            yield from _cut(piece, np.flatnonzero(_are_gaps(piece.t_gps_s))) if wrong else [piece]


def _believed_pieces(samples: Samples, findings: list[Finding], origin: Origin) -> Iterator[Samples]:
    """A few states that a jump parts from many are a slip of several lines, and no orbit of their own."""
    pieces = list(_cut(samples, (finding.row for finding in findings)))
    jumps = {one.row + 1 for one in findings if one.kind == "jump" and one.size >= _REFUSED_SLIP_M}
    outvoted = set()
    for index, start in enumerate(accumulate(map(len, pieces[:-1]))):
        few, many = sorted((index, index + 1), key=lambda side: len(pieces[side]))
        if start in jumps and len(pieces[few]) < min(_FEWEST_BESIDE_JUMP, len(pieces[many]) / 2):
            outvoted.add(few)
    for index, piece in enumerate(pieces):
        if index not in outvoted:
            yield piece
            continue
        for line in piece.lines:
            origin.drop("a state of a short run that is off the orbit beside it", int(line))


def _distance(size_m: float) -> str:
    return f"{size_m / 1e3:.3g} km" if size_m >= 999.5 else f"{size_m:.3g} m"


def _refuse_or_drop(slip: Finding, line: int, origin: Origin, passes: int) -> None:
    size = _distance(slip.size)
    if slip.is_gross or not slip.size < _REFUSED_SLIP_M or not passes:
        raise origin.error(
            f"the position is about {size} off the orbit through its neighbours; "
            "check the numbers and the time here and on the lines beside it",
            line,
        )
    origin.drop("a position off the orbit through its neighbours", line, f"by about {size}")


def _warn_of_break(finding: Finding, line: int, origin: Origin) -> None:
    cause = {
        "burn": "which holds a burn",
        "jump": "in which the orbit jumps",
        "end": "which holds a burn or ends at a wrong position",
    }[finding.kind]
    size = f"{finding.size:.3g} m/s" if finding.kind == "burn" else _distance(finding.size)
    origin.drop(f"the step before this state, {cause}", line, f"about {size}")


def _are_gaps(t_gps_s: Floats) -> Floats:
    """For each step, whether it is long both in itself and beside the steps on either side."""
    steps_s = np.diff(t_gps_s)
    if len(steps_s) < 2:
        return np.asarray(steps_s > NEVER_BRIDGED_S)
    side = 5
    shorter_s = np.quantile(steps_s, 0.5, method="lower")
    medians_s = np.median(sliding_window_view(np.pad(steps_s, side, constant_values=shorter_s), side), axis=1)
    usual_s = np.maximum(medians_s[: -side - 1], medians_s[side + 1 :])
    return np.asarray(
        steps_s > np.clip(BRIDGED_STEPS * usual_s, ALWAYS_BRIDGED_S, NEVER_BRIDGED_S) + SAME_TIME_S
    )
