"""Two orbits as one formation."""

from collections.abc import Iterator

from sc1_messages import Chief, Deputy
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import is_inertial, standard_frame
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Span
from sc1_replay.sources.outlook import Outlook, cautions, common_span
from sc1_replay.sources.recorded.spacecraft import Orbit


class LoneChief:
    def __init__(self, orbit: Orbit) -> None:
        self._orbit = orbit
        self.span, self.outlook, self.warnings = orbit.span, orbit.outlook, orbit.origin.warnings

    def state_at(self, t_gps_s: float) -> Chief | None:
        state = self._orbit.state_at(t_gps_s)
        return None if state is None else Chief(tuple(state[0].tolist()), tuple(state[1].tolist()))


class RecordedFormation:
    def __init__(self, chief: Orbit, deputy: Orbit) -> None:
        self._chief, self._deputy = LoneChief(chief), deputy
        usable = common_span(_usable(chief), _usable(deputy))
        if usable.start_gps_s > usable.end_gps_s:
            raise InputError(
                f"The two orbits have no time in common ({_coverage(chief)}; {_coverage(deputy)}): "
                "give files of the same day."
            )
        trusted = common_span(chief.span, deputy.span)
        self.span = trusted if trusted.start_gps_s <= trusted.end_gps_s else usable
        outlooks = [orbit.outlook for orbit in (chief, deputy) if orbit.outlook]
        self.outlook = None
        if outlooks:
            default_run = max(one.default_run for one in outlooks) if len(outlooks) == 2 else usable
            self.outlook = Outlook(usable, default_run, self._cautions)
        doubts = _too_coarse(len(outlooks)) if outlooks else _mixed_frames(chief, deputy)
        self.warnings = tuple(dict.fromkeys((*chief.origin.warnings, *deputy.origin.warnings, *doubts)))

    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy] | None:
        chief, deputy = self._chief.state_at(t_gps_s), self._deputy.state_at(t_gps_s)
        if chief is None or deputy is None:
            return None
        return chief, Deputy(tuple(deputy[0].tolist()), tuple(deputy[1].tolist()))

    def _cautions(self, run: Span) -> tuple[str, ...]:
        return (*cautions(self._chief, run), *cautions(self._deputy, run))


def _too_coarse(element_sets: int) -> Iterator[str]:
    pair = "two of them" if element_sets == 2 else "one beside another orbit"
    yield (
        f"A TLE or OMM is good to about a kilometre, so {pair} cannot give a baseline of some hundred "
        "metres: give the chief alone, and the deputy by --deputy-roe."
    )


def _mixed_frames(*orbits: Orbit) -> Iterator[str]:
    names = f"Of {orbits[0].origin.name} and {orbits[1].origin.name}"
    inertial = [{is_inertial(frame) for frame in orbit.frames} for orbit in orbits]
    with_pole = [{standard_frame(frame) == "ITRF" for frame in orbit.frames} for orbit in orbits]
    if inertial[0] != inertial[1]:
        mixture, shift = "one is inertial and one Earth-fixed", "hundreds of metres"
    elif with_pole[0] != with_pole[1]:
        mixture, shift = "one has polar motion and one has not", "up to 20 m"
    else:
        return
    yield (
        f"{names}, {mixture}. Without Earth-orientation data that can shift the baseline by {shift}: "
        "give both in the same frame."
    )


def _usable(orbit: Orbit) -> Span:
    return orbit.outlook.usable if orbit.outlook else orbit.span


def _coverage(orbit: Orbit) -> str:
    return f"{orbit.origin.name}: {' to '.join(map(format_time, _usable(orbit)))}"
