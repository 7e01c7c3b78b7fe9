"""The sky of a live stream: records are checked as they come, and only the latest few are kept."""

import math
from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from sc1_replay.files.contents import Broadcast
from sc1_replay.sources.recorded.broadcast import Timelines
from sc1_replay.sources.recorded.consistency import SUPERSEDED, Verdict, check
from sc1_replay.sources.recorded.findings import describe_change

# For each satellite, of believed records and of doubted ones each: enough for a lasting change to show.
MOST_RECORDS = 8
_IN_ORDER_S = 1e-3

# A sentence for each doubted record of a satellite, and one for its change of orbit.
Findings = dict[tuple[str, Broadcast | None], str]


class HeldRecords(Timelines):
    """Gives `records_at` as a sky does. Not safe for threads."""

    def __init__(self) -> None:
        super().__init__()
        self._heard: defaultdict[str, list[Broadcast]] = defaultdict(list)  # in the order of arrival
        self._findings: defaultdict[str, Findings] = defaultdict(dict)

    def __len__(self) -> int:
        return sum(map(len, self._heard.values()))

    def add(self, broadcast: Broadcast, received_gps_s: float | None = None) -> list[str]:
        """Gives a sentence for each new doubt. A later record may clear an earlier one, or unseat it."""
        return self.add_all([broadcast], received_gps_s)

    def add_all(self, broadcasts: Iterable[Broadcast], received_gps_s: float | None = None) -> list[str]:
        """As `add`, with one check of each system, however many of its records are new."""
        renewed: defaultdict[str, set[str]] = defaultdict(set)
        for broadcast in broadcasts:
            if self._hear(broadcast, received_gps_s):
                renewed[broadcast.record.sv[0]].add(broadcast.record.sv)
        return [text for system, names in renewed.items() for text in self._check(system, names)]

    def _hear(self, broadcast: Broadcast, received_gps_s: float | None) -> bool:
        heard = self._heard[broadcast.record.sv]
        same_time = [one for one in heard if _issue(one) == _issue(broadcast)]
        if same_time and same_time[-1].record == broadcast.record:
            return False
        heard[:] = [one for one in heard if one not in same_time or one.record != broadcast.record]
        heard.append(_dated(broadcast, received_gps_s, heard))
        return True

    def _check(self, system: str, renewed: set[str]) -> list[str]:
        verdict = check(one for name, heard in self._heard.items() if name[0] == system for one in heard)
        findings = _findings(verdict)
        known, self._findings[system] = self._findings[system], findings
        self.adopt(
            verdict, {*renewed, *(name for name, _ in findings.keys() ^ known.keys()), *verdict.parted}
        )
        doubted = {id(doubt.broadcast) for doubt in verdict.doubts}
        for heard in map(self._heard.__getitem__, renewed):
            sides = [[one for one in heard if (id(one) in doubted) == side] for side in (False, True)]
            oldest = {id(one) for side in sides for one in side[:-MOST_RECORDS]}
            heard[:] = [one for one in heard if id(one) not in oldest]
        return list(dict.fromkeys(text for key, text in findings.items() if text and key not in known))


def _issue(broadcast: Broadcast) -> tuple[float, str]:
    return broadcast.record.toe_gps_s, broadcast.message


def _dated(broadcast: Broadcast, received_gps_s: float | None, before: list[Broadcast]) -> Broadcast:
    """Without a time of transmission, a record's health holds at once, and after that of the one before."""
    toe_gps_s, valid_s = broadcast.record.toe_gps_s, broadcast.record.valid_s
    if math.isfinite(broadcast.sent_s):
        return broadcast
    if received_gps_s is not None and abs(received_gps_s - toe_gps_s) <= valid_s:
        return replace(broadcast, sent_s=received_gps_s - toe_gps_s)
    earlier_s = (one.record.toe_gps_s + one.sent_s - toe_gps_s + _IN_ORDER_S for one in before)
    return replace(
        broadcast, sent_s=max([-valid_s, *(since_s for since_s in earlier_s if since_s <= valid_s)])
    )


def _findings(verdict: Verdict) -> Findings:
    findings: Findings = {}
    for doubt in verdict.doubts:
        text = "" if doubt.reason == SUPERSEDED else f"Left out {doubt.reason}: {doubt.name}."
        findings[doubt.broadcast.record.sv, doubt.broadcast] = text
    for change in verdict.changes:
        findings[change.first.record.sv, None] = f"{describe_change(change)}."
    return findings
