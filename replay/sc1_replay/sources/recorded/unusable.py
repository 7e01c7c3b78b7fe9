"""What a run says of the satellites that its files name, but that it cannot use."""

from collections import defaultdict
from typing import NamedTuple

from sc1_messages.limits import SYSTEMS
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.predicted import FileSky
from sc1_replay.sources.recorded.sky import NO_ORBIT, OTHER_SYSTEM
from sc1_replay.sources.recorded.tracking import RecordedTracking

_ONLY_TRACKED = "tracked, but not in the --nav files"


class Unusable(NamedTuple):
    warnings: tuple[str, ...]  # satellites that better files would bring back
    notes: tuple[str, ...]  # those that sound files have too


def unusable_satellites(sky: object, tracking: object, run: Span) -> Unusable:
    """Nothing for a sky that no files hold."""
    if not isinstance(sky, FileSky):
        return Unusable((), ())
    reasons = sky.unusable(run)
    if isinstance(tracking, RecordedTracking):
        only_tracked = set(tracking.satellites) - sky.named
        reasons |= {sv: _ONLY_TRACKED if sv[0] in SYSTEMS else OTHER_SYSTEM for sv in only_tracked}
    names = defaultdict(list)
    for sv in sorted(reasons):
        names[reasons[sv]].append(sv)
    lost = {reason: names.pop(reason) for reason in (NO_ORBIT, _ONLY_TRACKED) if reason in names}
    return Unusable(_sentence(lost), _sentence(names))


def _sentence(names: dict[str, list[str]]) -> tuple[str, ...]:
    count = sum(map(len, names.values()))
    parts = "; ".join(f"{' '.join(some)} ({reason})" for reason, some in names.items())
    return (
        (f"The run cannot use {count} satellite{'s' * (count > 1)} of its files: {parts}.",) if count else ()
    )
