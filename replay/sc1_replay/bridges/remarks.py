"""What a bridge tells of a run as it goes: each kind of trouble once, however often it comes."""

import re
from collections import Counter
from collections.abc import Callable

from msgspec import structs

from sc1_replay.bridges.continuity import Doubt
from sc1_replay.common.timescales import format_time
from sc1_replay.results import Result

_FIGURES = re.compile(r"[-+]?\d[\d.,e+-]*")
_MOST_TOLD = 50


class Remarks:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.doubts: Counter[str] = Counter()
        self._warn = warn
        self._told: set[str] = set()
        self._pending: list[str] = []

    def tell(self, sentence: str) -> None:
        """Unless an earlier sentence differed only in its figures."""
        if (kind := _FIGURES.sub("", sentence)) not in self._told and len(self._told) < _MOST_TOLD:
            self._told.add(kind)
            self._warn(sentence)

    def doubt(self, doubt: Doubt) -> None:
        """Of the step that is about to be answered."""
        self.doubts[doubt.kind] += 1
        self._pending.append(doubt.sentence)
        self.tell(doubt.sentence)

    def on(self, result: Result, t_gps_s: float) -> Result:
        """The result with its step's doubts among its warnings. One that has no σ_h is told of."""
        if result.status != "ok":
            self.tell(f"The answer for {format_time(t_gps_s)} GPS time is {result.status}: {result.detail}")
        if not self._pending:
            return result
        pending, self._pending = self._pending, []
        return structs.replace(result, warnings=(*result.warnings, *pending))
