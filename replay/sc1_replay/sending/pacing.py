"""Holds a replay to the wall clock."""

import math
import time
from collections.abc import Callable, Iterator

from sc1_messages.link import WATCH_EVERY_S
from sc1_replay.results.summary import Row

_LONGEST_SLEEP_S = 3600.0


class Pacer:
    """Each epoch is due at a time counted from the first, so one that is late does not delay the rest."""

    def __init__(self, speed: float = math.inf) -> None:
        self._speed = speed
        self._origin: tuple[float, float] | None = None
        self.last_lag_s = 0.0
        self.worst_lag_s = 0.0

    def wait_for(self, replay_time_s: float, watchdog: Callable[[], None] | None = None) -> None:
        """Sleep until this time of the replay is due. A long sleep calls `watchdog` now and then."""
        if self._speed == math.inf:
            return
        if self._origin is None:
            self._origin = (replay_time_s, time.monotonic())
        first_s, started_s = self._origin
        due_s = started_s + (replay_time_s - first_s) / self._speed
        while (early_s := due_s - time.monotonic()) > 0:
            if watchdog and early_s > WATCH_EVERY_S:
                watchdog()
            time.sleep(min(early_s, WATCH_EVERY_S if watchdog else _LONGEST_SLEEP_S))
        self.last_lag_s = -early_s
        self.worst_lag_s = max(self.worst_lag_s, self.last_lag_s)

    def rows(self) -> Iterator[Row]:
        if self._origin is not None:
            yield (
                "Behind the clock, ms",
                f"last {self.last_lag_s * 1e3:,.2f}, max {self.worst_lag_s * 1e3:,.2f}",
            )
