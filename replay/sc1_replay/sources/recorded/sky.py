"""The sky of navigation and SP3 files together."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import is_

from msgspec.structs import replace

from sc1_messages import Ephemeris
from sc1_messages.limits import SYSTEMS
from sc1_replay.common.errors import InputError
from sc1_replay.files.contents import Contents, Navigation, PreciseOrbits
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.broadcast import BroadcastSky
from sc1_replay.sources.recorded.consistency import Verdict
from sc1_replay.sources.recorded.findings import Finding, describe_change, left_out
from sc1_replay.sources.recorded.precise import PreciseSky

NO_ORBIT = "without a usable orbit"
OTHER_SYSTEM = "of systems that are not used"
OTHER_TIME = "without a record for its time"
UNHEALTHY = "unhealthy throughout"


class RecordedSky:
    """Where a satellite has both, the precise orbit gives its position and the broadcast its health."""

    def __init__(self, files: Sequence[Contents]) -> None:
        navigation = [file for file in files if isinstance(file, Navigation)]
        self._broadcast = BroadcastSky(one for file in navigation for one in file.broadcasts)
        self._precise = PreciseSky([file for file in files if isinstance(file, PreciseOrbits)])
        self.findings = [*_findings(navigation, self._broadcast.verdict), *self._precise.findings]
        own = (warning for file in files for warning in file.origin.warnings)
        self.warnings = (*own, *(finding.warning for finding in self.findings if finding.warning))
        spans = [*self._precise.spans, *([self._broadcast.span] if self._broadcast.span else [])]
        if not spans:
            raise NoSky(_why_empty(files, self.warnings, self.findings), self.findings)
        self.span = Span(min(span.start_gps_s for span in spans), max(span.end_gps_s for span in spans))
        logged = [file.logged_gps_s for file in navigation if file.logged_gps_s is not None]
        # A log's span opens hours before it was taken, when few of its records are valid.
        self.default_start_gps_s = math.ceil(min(logged)) if len(logged) == len(files) else None
        self._files = files
        self._held: tuple[list[object], tuple[Ephemeris, ...]] = ([], ())

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        broadcast = self._broadcast.records_at(t_gps_s)
        if not (precise := self._precise.parts_at(t_gps_s)):
            return broadcast
        unhealthy = self.unhealthy_at(t_gps_s)
        held_parts, records = self._held
        parts: list[object] = [unhealthy, broadcast, *precise]
        if len(parts) != len(held_parts) or not all(map(is_, parts, held_parts)):
            by_name = {record.sv: record for part in (broadcast, *precise) for record in part}
            records = tuple(
                replace(by_name[sv], healthy=False) if sv in unhealthy else by_name[sv]
                for sv in sorted(by_name)
            )
            self._held = parts, records
        return records

    def unhealthy_at(self, t_gps_s: float) -> frozenset[str]:
        """By what each satellite last broadcast, even if that record is no longer valid."""
        return self._broadcast.unhealthy_at(t_gps_s)

    def is_healthy_within(self, sv: str, run: Span) -> bool:
        return self._broadcast.is_healthy_within(sv, run)

    def unusable(self, run: Span) -> dict[str, str]:
        """Why each satellite that the files name serves at no time of a run."""
        records = [one.record for one in self._broadcast.verdict.kept]
        coverage = [(one.sv, (one.toe_gps_s - one.valid_s, one.toe_gps_s + one.valid_s)) for one in records]
        coverage += self._precise.coverage
        known = {sv for sv, _ in coverage}
        valid = {sv for sv, (start, end) in coverage if start <= run.end_gps_s and end >= run.start_gps_s}
        reasons = {sv: NO_ORBIT if sv[0] in SYSTEMS else OTHER_SYSTEM for sv in self.named - known}
        reasons |= dict.fromkeys(known - valid, OTHER_TIME)
        return reasons | {sv: UNHEALTHY for sv in valid if not self.is_healthy_within(sv, run)}

    @property
    def named(self) -> set[str]:
        return {sv for file in self._files for sv in _named(file)}


def _named(file: Contents) -> Iterable[str]:
    if isinstance(file, Navigation):
        return file.unread.union(one.record.sv for one in file.broadcasts)
    return file.unread.union(file.orbits) if isinstance(file, PreciseOrbits) else ()


class NoSky(InputError):
    """The files hold no orbit that can be believed."""

    def __init__(self, sentence: str, findings: Sequence[Finding] = ()) -> None:
        super().__init__(sentence)
        self.findings = findings


def _findings(files: Sequence[Navigation], verdict: Verdict) -> Iterator[Finding]:
    for file in files if verdict.doubts or verdict.changes else ():
        own = set(map(id, file.broadcasts))
        yield from left_out(file.origin, (doubt for doubt in verdict.doubts if id(doubt.broadcast) in own))
        for change in verdict.changes:
            if id(change.first) in own:
                yield Finding(file.origin, file.origin.sentence(describe_change(change), change.first.line))


def _why_empty(files: Sequence[Contents], warnings: tuple[str, ...], findings: Sequence[Finding]) -> str:
    names = ", ".join(file.origin.name for file in files)
    skipped = [
        *(entry for file in files for entry in file.origin.skipped.values()),
        *(f.skipped for f in findings),
    ]
    unused = [entry.reason for entry in skipped if entry and not entry.is_fault]
    only = f", only {unused[0]}" if unused else ""
    cause = f" {warnings[0]}" if warnings else ""
    return (
        f"There is no usable orbit of GPS, GLONASS, Galileo, BeiDou or QZSS in {names}{only}: "
        f"give --nav a file that has some.{cause}"
    )
