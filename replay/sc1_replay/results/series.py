"""Figures over many answers."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from sc1_messages import Selection
from sc1_replay.common.frames import Floats


def series(answers: Iterable[object], key: str) -> Floats:
    """One figure of every answer, with NaN for nil."""
    return np.array([getattr(answer, key) for answer in answers], dtype=float)


def shares_of(answers: Iterable[Selection]) -> Floats:
    return np.array([answer.contribution or (np.nan,) * 3 for answer in answers]).reshape(-1, 3)


def count_entries(sets: Iterable[tuple[str, ...]]) -> int:
    """How often a satellite joins, from one set to the next. Epochs without a set are passed over."""
    return sum(len(set(new).difference(old)) for old, new in pairwise(filter(None, sets)) if new != old)
