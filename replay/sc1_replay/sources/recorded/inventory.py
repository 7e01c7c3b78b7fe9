"""What files hold, as plain data: the substance of `sc1-replay inspect`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import format_time
from sc1_replay.files import Contents, Navigation, Observations, PreciseOrbits, SpacecraftOrbit
from sc1_replay.files.health import UNHEALTHY
from sc1_replay.files.rinex import system_name
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.findings import Finding
from sc1_replay.sources.recorded.plausibility import RADIUS_M
from sc1_replay.sources.recorded.sky import NoSky, RecordedSky
from sc1_replay.sources.recorded.tracking import RecordedTracking
from sc1_replay.sources.recorded.trajectory import Trajectory

Facts = dict[str, Any]


class Inventory:
    """Files are checked as a run would check them, so the same faults raise the same errors."""

    def __init__(self) -> None:
        self.files: list[Facts] = []
        self._skies: list[Contents] = []
        self._spacecraft: list[tuple[Trajectory, Sequence[str]]] = []
        self._observations: list[Observations] = []

    def add(self, contents: Contents) -> None:
        findings: Sequence[Finding] = ()
        if isinstance(contents, Navigation):
            span, findings = self._sky(contents)
            facts = _navigation(contents, span)
        elif isinstance(contents, Observations):
            facts = self._tracking(contents)
        elif isinstance(contents, SpacecraftOrbit) or _is_one_low_orbit(contents):
            facts = self._orbit(contents)
        else:
            span, findings = self._sky(contents)
            facts = _facts(span, sum(map(len, contents.orbits.values())), contents.orbits)
        origin = contents.origin
        identity = {"file": origin.name, "format": origin.format, "version": origin.version or None}
        skipped = [
            {"reason": entry.reason, "count": entry.count, "first_line": entry.first_line}
            for entry in (*origin.skipped.values(), *(one.skipped for one in findings if one.skipped))
        ]
        warnings = [*origin.warnings, *(one.warning for one in findings if one.warning)]
        rest = {"containers": list(origin.containers), "skipped": skipped, "warnings": warnings}
        self.files.append(identity | facts | rest | {"unit": origin.unit, "notes": list(origin.notes)})

    def joint_warnings(self) -> list[str]:
        """What only the files together show."""
        sky = self._joint_sky() if len(self._skies) > 1 else None
        tracking = self._joint_tracking() if len(self._observations) > 1 else None
        known = {warning for facts in self.files for warning in facts["warnings"]}
        return [text for joint in (sky, tracking) if joint for text in joint.warnings if text not in known]

    def at(self, t_gps_s: float) -> Facts:
        """Positions as a node would compute them from all the files together."""
        satellites = self._gnss_at(t_gps_s)
        spacecraft = {}
        for trajectory, names in self._spacecraft:
            if state := trajectory.state_at(t_gps_s):
                pos_ecef_m, vel_ecef_mps = (vector.tolist() for vector in state)
                spacecraft[trajectory.origin.name] = {"pos_ecef_m": pos_ecef_m, "vel_ecef_mps": vel_ecef_mps}
                satellites |= {sv: {"pos_ecef_m": pos_ecef_m, "healthy": True} for sv in names}
        tracked = tracking.tracked_at(t_gps_s) if (tracking := self._joint_tracking()) else None
        times = {"at": format_time(t_gps_s), "t_gps_s": t_gps_s}
        return times | {"satellites": satellites, "spacecraft": spacecraft, "tracked": tracked}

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

    def _joint_sky(self) -> RecordedSky | None:
        with suppress(NoSky):
            return RecordedSky(self._skies)
        return None

    def _joint_tracking(self) -> RecordedTracking | None:
        with suppress(InputError):  # observations without a common time track nothing together
            return RecordedTracking(self._observations) if self._observations else None
        return None

    def _orbit(self, contents: SpacecraftOrbit | PreciseOrbits) -> Facts:
        trajectory = Trajectory(contents)
        names = list(contents.orbits) if isinstance(contents, PreciseOrbits) else []
        self._spacecraft.append((trajectory, names))
        frames = sorted({segment.frame for segment in trajectory.segments})
        states = sum(len(segment.samples) for segment in trajectory.segments)
        return _facts(trajectory.span, states, names) | {"frames": frames}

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
    causes = {one.record.sv: one.unfit or UNHEALTHY for one in broadcasts if not one.record.healthy}
    return _facts(span, len(broadcasts), (one.record.sv for one in broadcasts)) | {
        "unhealthy": sorted(causes),
        "unhealthy_because": dict(sorted(causes.items())),
        "messages": dict(sorted(Counter(one.message for one in broadcasts if one.message).items())),
    }


def _is_one_low_orbit(contents: PreciseOrbits) -> bool:
    firsts_m = [samples.pos_ecef_m[0] for samples in contents.orbits.values()]
    return len(firsts_m) == 1 and bool(firsts_m[0] @ firsts_m[0] < RADIUS_M[1] ** 2)


def _facts(span: Span | None, records: int, satellites: Iterable[str]) -> Facts:
    by_system = defaultdict(list)
    for sv in sorted(set(satellites)):
        by_system[system_name(sv)].append(sv)
    start, end = map(format_time, span) if span else (None, None)
    return {"start": start, "end": end, "records": records, "systems": dict(by_system), "unhealthy": []}
