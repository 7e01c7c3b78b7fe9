"""The sky of navigation and SP3 files together."""

from collections.abc import Sequence
from operator import is_

from msgspec.structs import replace

from sc1_messages import Ephemeris
from sc1_replay.common.errors import InputError
from sc1_replay.files.contents import Contents, Navigation, PreciseOrbits
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.broadcast import BroadcastSky
from sc1_replay.sources.recorded.precise import PreciseSky


class RecordedSky:
    """Where a satellite has both, the precise orbit gives its position and the broadcast its health."""

    def __init__(self, files: Sequence[Contents]) -> None:
        broadcasts = [one for file in files if isinstance(file, Navigation) for one in file.broadcasts]
        self._broadcast = BroadcastSky(broadcasts) if broadcasts else None
        self._precise = PreciseSky([file for file in files if isinstance(file, PreciseOrbits)])
        spans = [*self._precise.spans, *([self._broadcast.span] if self._broadcast else [])]
        self.warnings = tuple(warning for file in files for warning in file.origin.warnings)
        if not spans:
            raise InputError(_why_empty(files, self.warnings))
        self.span = Span(min(span.start_gps_s for span in spans), max(span.end_gps_s for span in spans))
        self._held: tuple[list[tuple[Ephemeris, ...]], tuple[Ephemeris, ...]] = ([], ())

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        broadcast = self._broadcast.records_at(t_gps_s) if self._broadcast else ()
        parts = [broadcast, *self._precise.parts_at(t_gps_s)]
        if len(parts) == 1:
            return broadcast
        held_parts, records = self._held
        if len(parts) != len(held_parts) or not all(map(is_, parts, held_parts)):
            unhealthy = {record.sv for record in broadcast if not record.healthy}
            by_name = {record.sv: record for part in parts for record in part}
            records = tuple(
                replace(by_name[sv], healthy=False) if sv in unhealthy else by_name[sv]
                for sv in sorted(by_name)
            )
            self._held = parts, records
        return records


def _why_empty(files: Sequence[Contents], warnings: tuple[str, ...]) -> str:
    names = ", ".join(file.origin.name for file in files)
    unused = [entry.reason for file in files for entry in file.origin.skipped.values() if not entry.is_fault]
    only = f", only {unused[0]}" if unused else ""
    cause = f" {warnings[0]}" if warnings else ""
    return (
        f"There is no usable orbit of GPS, GLONASS, Galileo, BeiDou or QZSS in {names}{only}: "
        f"give --nav a file that has some.{cause}"
    )
