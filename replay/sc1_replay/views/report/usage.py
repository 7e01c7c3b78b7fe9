"""Which satellites were visible, chosen and the reference, as a grid of satellites by time."""

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sc1_messages import Selection
from sc1_messages.limits import MAX_SATELLITES
from sc1_replay.common.frames import Floats
from sc1_replay.sources import Span
from sc1_replay.views.report.thinning import COLUMNS, gap_after, usual_step


class Role(IntEnum):
    UNSEEN = 0
    VISIBLE = 1
    CHOSEN = 2
    REFERENCE = 3


class Usage(NamedTuple):
    satellites: list[str]
    roles: np.typing.NDArray[np.uint8]  # a row for each satellite, a column for each equal slice of the span
    span: Span


def roles_in(answer: Selection) -> dict[str, Role]:
    return (
        dict.fromkeys(answer.visible, Role.VISIBLE)
        | dict.fromkeys(answer.satellites, Role.CHOSEN)
        | dict.fromkeys(answer.references, Role.REFERENCE)
    )


def usage_of(answers: Sequence[Selection], times_gps_s: Floats) -> Usage:
    """Each column shows the answer nearest to its middle, and nothing in a gap."""
    if not answers:
        return Usage([], np.zeros((0, 0), np.uint8), Span(0.0, 0.0))
    step_s, gap_s = usual_step(times_gps_s), gap_after(times_gps_s)
    span = Span(times_gps_s[0] - step_s / 2, times_gps_s[-1] + step_s / 2)
    count = min(round((span.end_gps_s - span.start_gps_s) / step_s), COLUMNS)
    middles_gps_s = np.linspace(*span, 2 * count + 1)[1::2]
    nearest = np.searchsorted((times_gps_s[1:] + times_gps_s[:-1]) / 2, middles_gps_s)
    has_gap = np.diff(times_gps_s, prepend=-np.inf, append=np.inf) > gap_s
    in_gap = has_gap[np.searchsorted(times_gps_s, middles_gps_s)]
    in_gap &= np.abs(times_gps_s[nearest] - middles_gps_s) > (span.end_gps_s - span.start_gps_s) / count / 2
    columns = [
        {} if blank else roles_in(answers[index]) for index, blank in zip(nearest, in_gap, strict=True)
    ]
    seen = Counter(name for column in columns for name in column)
    satellites = sorted(name for name, _ in seen.most_common(MAX_SATELLITES))
    roles = [[column.get(name, Role.UNSEEN) for column in columns] for name in satellites]
    return Usage(satellites, np.array(roles, np.uint8), span)
