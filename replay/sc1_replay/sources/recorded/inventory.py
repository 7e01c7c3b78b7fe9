"""What files hold, as plain data: the substance of `sc1-replay inspect`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import format_time
from sc1_replay.files import Contents, Navigation, Observations, PreciseOrbits
from sc1_replay.files.health import UNHEALTHY
from sc1_replay.files.rinex import system_name
from sc1_replay.sources import Sky, Span
from sc1_replay.sources.outlook import cautions
from sc1_replay.sources.recorded import sky_of
from sc1_replay.sources.recorded.findings import Finding
from sc1_replay.sources.recorded.planned_inventory import PlannedInventory
from sc1_replay.sources.recorded.sky import NoSky, RecordedSky
from sc1_replay.sources.recorded.spacecraft import low_orbits
from sc1_replay.sources.recorded.timeline import without_unrated_fnav
from sc1_replay.sources.recorded.tracking import RecordedTracking

Facts = dict[str, Any]


class Inventory:
    """Files are checked as a run would check them, so the same faults raise the same errors."""

    def __init__(self) -> None:
        self.files: list[Facts] = []
        self._skies: list[Contents] = []
        self._planned = PlannedInventory()
        self._observations: list[Observations] = []

    def add_file(self, items: Sequence[Contents], name: str | None = None) -> None:
        """All that `read_file` gave. `name` picks one spacecraft, as in `FILE#NAME`."""
        for _, alike in groupby(items, lambda item: (id(item.origin), type(item))):
            self.add(*alike, name=name)

    def add(self, contents: Contents, *others: Contents, name: str | None = None) -> None:
        """`others` are further spacecraft of the same file."""
        findings: Sequence[Finding] = ()
        remarks: tuple[str, ...] = ()
        if isinstance(contents, Navigation):
            span, findings = self._sky(contents)
            facts = _navigation(contents, span)
        elif isinstance(contents, Observations):
            facts = self._tracking(contents)
        elif isinstance(contents, PreciseOrbits) and name is None and not _are_low_orbits(contents):
            span, findings = self._sky(contents)
            facts = _facts(span, sum(map(len, contents.orbits.values())), contents.orbits)
        else:
            entry = self._planned.add([contents, *others], name)
            facts, remarks = _facts(entry.span, entry.records, entry.satellites) | entry.more, entry.warnings
        origin = contents.origin
        identity = {"file": origin.name, "format": origin.format, "version": origin.version or None}
        skipped = [
            {"reason": entry.reason, "count": entry.count, "first_line": entry.first_line}
            for entry in (*origin.skipped.values(), *(one.skipped for one in findings if one.skipped))
        ]
        found = (one.warning for one in findings if one.warning)
        warnings = list(dict.fromkeys((*origin.warnings, *found, *remarks)))
        rest = {"containers": list(origin.containers), "skipped": skipped, "warnings": warnings}
        self.files.append(identity | facts | rest | {"unit": origin.unit, "notes": list(origin.notes)})

    def joint_warnings(self) -> list[str]:
        """What only the files together show."""
        sky = self._joint_sky() if len(self._skies) + len(self._planned.skies) > 1 else None
        tracking = self._joint_tracking() if len(self._observations) > 1 else None
        known = {warning for facts in self.files for warning in facts["warnings"]}
        return [text for joint in (sky, tracking) if joint for text in joint.warnings if text not in known]

    def at(self, t_gps_s: float) -> Facts:
        """Positions as a node would compute them from all the files together."""
        spacecraft, named_like_satellites = self._planned.at(t_gps_s)
        satellites = self._gnss_at(t_gps_s) | named_like_satellites
        tracked = tracking.tracked_at(t_gps_s) if (tracking := self._joint_tracking()) else None
        times = {"at": format_time(t_gps_s), "t_gps_s": t_gps_s}
        return times | {"satellites": satellites, "spacecraft": spacecraft, "tracked": tracked}

    def cautions_at(self, t_gps_s: float) -> list[str]:
        """Of predictions that are too old for this time."""
        sky = self._joint_sky() if self._planned.skies else None
        return [*cautions(sky, Span(t_gps_s, t_gps_s)), *self._planned.cautions_at(t_gps_s)]

    def _gnss_at(self, t_gps_s: float) -> Facts:
        records = sky.records_at(t_gps_s) if (sky := self._joint_sky()) else ()
        if not records:
            return {}
        from sc1_service.orbits import positions_ecef_m  # loads the compiled kernels

        positions = positions_ecef_m(records, t_gps_s)
        return {
            record.sv: {"pos_ecef_m": list(positions[record.sv]), "healthy": record.healthy}
            for record in records
            if record.sv in positions
        }

    def _sky(self, contents: Navigation | PreciseOrbits) -> tuple[Span | None, Sequence[Finding]]:
        span = None
        try:
            sky = RecordedSky([contents])
            span, findings = sky.span, sky.findings
        except NoSky as error:  # a file without usable orbits still has its list of what was skipped
            findings = list(error.findings)
        self._skies.append(contents)
        return span, findings

    def _joint_sky(self) -> Sky | None:
        for files in ([*self._skies, *self._planned.skies], self._planned.skies):
            with suppress(NoSky):
                return sky_of(files) if files else None
        return None

    def _joint_tracking(self) -> RecordedTracking | None:
        with suppress(InputError):  # observations without a common time track nothing together
            return RecordedTracking(self._observations) if self._observations else None
        return None

    def _tracking(self, contents: Observations) -> Facts:
        if any(contents.tracked.values()):
            self._observations.append(contents)
        span = Span(min(contents.tracked), max(contents.tracked)) if contents.tracked else None
        facts = _facts(span, len(contents.tracked), frozenset().union(*set(contents.tracked.values())))
        bands = defaultdict(set)
        for signal in frozenset().union(*set(contents.signals.values())):
            bands[system_name(signal)].add(f"L{signal[3:]}")
        return facts | {
            "bands": {system: sorted(bands[system]) for system in facts["systems"] if bands[system]}
        }


def _navigation(contents: Navigation, span: Span | None) -> Facts:
    broadcasts = contents.broadcasts
    own = defaultdict(list)
    for one in broadcasts:
        own[one.record.sv].append(one)
    believed = (one for some in own.values() for one in without_unrated_fnav(some))
    causes = {one.record.sv: one.unfit or UNHEALTHY for one in believed if not one.record.healthy}
    return _facts(span, len(broadcasts), (one.record.sv for one in broadcasts)) | {
        "unhealthy": sorted(causes),
        "unhealthy_because": dict(sorted(causes.items())),
        "messages": dict(sorted(Counter(one.message for one in broadcasts if one.message).items())),
    }


def _are_low_orbits(contents: PreciseOrbits) -> bool:
    return 0 < len(contents.orbits) == len(list(low_orbits(contents)))


def _facts(span: Span | None, records: int, satellites: Iterable[str]) -> Facts:
    by_system = defaultdict(list)
    for sv in sorted(set(satellites)):
        by_system[system_name(sv)].append(sv)
    start, end = map(format_time, span) if span else (None, None)
    return {"start": start, "end": end, "records": records, "systems": dict(by_system), "unhealthy": []}
