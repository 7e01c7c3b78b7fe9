"""Which of one object's almanacs or element sets serves at a time, and for how long."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from operator import itemgetter
from typing import Generic, TypeVar

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_replay.common.timescales import DAY_S
from sc1_replay.sources import Span

Item = TypeVar("Item")

SKY_TRUSTED_DAYS = 30
SPACECRAFT_TRUSTED_DAYS = 7
USED_DAYS = 180
_DEFAULT_RUN_S = 6000.0


class History(Generic[Item]):
    """Of several items for one epoch, the last holds."""

    def __init__(self, dated: Iterable[tuple[float, Item]]) -> None:
        dated = sorted(dated, key=itemgetter(0))
        self.given = [item for _, item in dated]  # with those that another replaces
        by_epoch = dict(dated)
        self.epochs_gps_s = sorted(by_epoch)
        self.items = [by_epoch[epoch_gps_s] for epoch_gps_s in self.epochs_gps_s]
        self._changes_gps_s = [(one + other) / 2 for one, other in pairwise(self.epochs_gps_s)]

    def at(self, t_gps_s: float) -> Item | None:
        """The nearest, unless it is too old to be used."""
        index = bisect_right(self._changes_gps_s, t_gps_s)
        return self.items[index] if abs(t_gps_s - self.epochs_gps_s[index]) <= USED_DAYS * DAY_S else None

    def oldest_days(self, run: Span) -> float:
        """The furthest that a time of the run is from every epoch."""
        times_gps_s = [*run, *(t for t in self._changes_gps_s if run.start_gps_s < t < run.end_gps_s)]
        return (
            max(abs(t - self.epochs_gps_s[bisect_right(self._changes_gps_s, t)]) for t in times_gps_s) / DAY_S
        )

    def span(self, days: float) -> Span:
        first_gps_s, last_gps_s = self.epochs_gps_s[0] // 1, self.epochs_gps_s[-1] // 1
        return Span(max(first_gps_s + 1 - days * DAY_S, 0.0), min(last_gps_s + days * DAY_S, MAX_TIME_GPS_S))


def run_from(epoch_gps_s: float) -> Span:
    start_gps_s = -(-epoch_gps_s // 60) * 60
    return Span(start_gps_s, start_gps_s + _DEFAULT_RUN_S)


def too_old(what: str, days: float, trusted_days: int) -> str:
    beyond = f", and is not used beyond {USED_DAYS}" if days > USED_DAYS else ""
    return (
        f"this is up to {days:,.1f} days from the epoch of {what}, which is trusted for {trusted_days} days"
        f"{beyond}; give a file that is nearer in time"
    )
