"""Two recorded orbits as one formation."""

from collections.abc import Iterator

from sc1_messages import Chief, Deputy
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import INERTIAL_FRAMES
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Span
from sc1_replay.sources.recorded.trajectory import Trajectory


class RecordedFormation:
    def __init__(self, chief: Trajectory, deputy: Trajectory) -> None:
        self._chief, self._deputy = chief, deputy
        self.span = Span(
            max(chief.span.start_gps_s, deputy.span.start_gps_s),
            min(chief.span.end_gps_s, deputy.span.end_gps_s),
        )
        if self.span.start_gps_s > self.span.end_gps_s:
            raise InputError(
                f"The two orbits have no time in common ({_coverage(chief)}; {_coverage(deputy)}): "
                "give files of the same day."
            )
        self.warnings = (*chief.origin.warnings, *deputy.origin.warnings, *_mixed_frames(chief, deputy))

    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy] | None:
        chief, deputy = self._chief.state_at(t_gps_s), self._deputy.state_at(t_gps_s)
        if chief is None or deputy is None:
            return None
        return (
            Chief(tuple(chief[0].tolist()), tuple(chief[1].tolist())),
            Deputy(tuple(deputy[0].tolist()), tuple(deputy[1].tolist())),
        )


def _mixed_frames(*orbits: Trajectory) -> Iterator[str]:
    kinds = [{segment.frame in INERTIAL_FRAMES for segment in orbit.segments} for orbit in orbits]
    if kinds[0] != kinds[1]:
        yield (
            f"Of {orbits[0].origin.name} and {orbits[1].origin.name}, one is inertial and one Earth-fixed. "
            "Without Earth-orientation data that can shift the baseline by hundreds of metres: "
            "give both in the same frame."
        )


def _coverage(orbit: Trajectory) -> str:
    return (
        f"{orbit.origin.name}: {format_time(orbit.span.start_gps_s)} to {format_time(orbit.span.end_gps_s)}"
    )
