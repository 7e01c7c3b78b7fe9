"""A scenario's way through a player."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sc1_messages import Epoch, Link, Settings
from sc1_messages.answers import FEATURES
from sc1_messages.settings import in_flags
from sc1_messages.text import printable
from sc1_replay.common.errors import InputError, StreamInUse
from sc1_replay.common.quantities import counted
from sc1_replay.common.timescales import format_time
from sc1_replay.results import Result
from sc1_replay.results.summary import Row
from sc1_replay.sending.bursts import in_bursts
from sc1_replay.sending.player import Answered, Player
from sc1_replay.sources.scenario import LeftOut, Scenario
from sc1_replay.sources.simulated import SimulatedSky


class Run:
    def __init__(self, scenario: Scenario, settings: Settings, player: Player) -> None:
        self._scenario, self._settings, self._player = scenario, settings, player
        self._left_out: Counter[str] = Counter()
        self._first_left_out_gps_s: dict[str, float] = {}
        self._first_gps_s, self._last_gps_s = math.inf, -math.inf

    def results(self, link: Link, advance: Callable[[], None] = lambda: None) -> Iterator[Result]:
        """The answers, as they come. `advance` is called once for each time of the run."""
        player = self._player
        # `iter` leaves a stage as it is.
        staged: Callable[[Iterable[Any]], Iterator[Any]] = in_bursts if player.is_flat_out else iter
        cues = self._cues(staged(self._scenario.steps(self._settings)), advance)
        for result in staged(checked(link, player.play(link, player.client(link), cues))):
            if (t_gps_s := result.t_gps_s) is not None:
                if t_gps_s < self._first_gps_s:
                    self._first_gps_s = t_gps_s
                if t_gps_s > self._last_gps_s:
                    self._last_gps_s = t_gps_s
            yield result

    def rows(self) -> Iterator[Row]:
        if self._first_gps_s <= self._last_gps_s:
            yield "GPS time", f"{format_time(self._first_gps_s)} to {format_time(self._last_gps_s)}"
        if isinstance(self._scenario.sky, SimulatedSky):
            yield "Sky", "simulated GPS and Galileo; --nav gives a real one"
        yield from self.left_out_rows()
        yield from self._player.rows()

    def left_out_rows(self) -> Iterator[Row]:
        for option, count in self._left_out.items():
            first = format_time(self._first_left_out_gps_s[option])
            yield f"Not in {option}", f"{counted(count, 'epoch')} left out, the first at {first}"

    def _cues(
        self, steps: Iterable[Epoch | LeftOut], advance: Callable[[], None]
    ) -> Iterator[tuple[float, Epoch]]:
        self._player.outages.count_from(self._scenario.times_gps_s[0])
        for step in steps:
            if isinstance(step, LeftOut):
                self._left_out[step.option] += 1
                self._first_left_out_gps_s.setdefault(step.option, step.t_gps_s)
            else:
                yield step.t_gps_s, self._player.outages.applied(step)
            advance()


def checked(link: Link, answers: Iterable[Answered[Epoch]]) -> Iterator[Result]:
    """The results, unless the very first is a refusal, which means a wrong option or file."""
    for index, (epoch, result, _) in enumerate(answers):
        if index == 0 and result.status == "rejected":
            raise InputError(f"The node refuses the first epoch: {_why_refused(link, result.detail or '')}")
        if result.t_gps_s not in (epoch.t_gps_s, None):
            raise StreamInUse(link.stream)
        yield result


def _why_refused(link: Link, detail: str) -> str:
    cause = detail.partition(": ")[0]
    if cause.endswith("is unknown") and any(key in cause and key not in link.features for key in FEATURES):
        return f"{cause} to sc1-node {printable(link.status.software)}: upgrade the node, or do without it."
    return in_flags(detail)
