"""A script's way through a player."""

from collections.abc import Callable, Iterator

from sc1_messages import Link, Status
from sc1_replay.common.quantities import counted
from sc1_replay.results import Result
from sc1_replay.results.summary import Row
from sc1_replay.sending.player import Player
from sc1_replay.sending.recordings.checking import Checker
from sc1_replay.sending.recordings.script import Line, Script, defaults_of
from sc1_replay.sending.recordings.sender import LineSender


class Playback:
    def __init__(self, script: Script, player: Player, *, check: bool) -> None:
        self._script, self._player = script, player
        self.checker = Checker(defaults_of(script.status).get("--budget-ms")) if check else None

    def other_defaults(self, status: Status) -> list[str]:
        """Where this node's defaults are not the recorded node's."""
        recorded, now = defaults_of(self._script.status), defaults_of(status)
        return [f"{flag} {now[flag]} (recorded: {was})" for flag, was in recorded.items() if now[flag] != was]

    def results(self, link: Link, advance: Callable[[], None] = lambda: None) -> Iterator[Result]:
        """The answers, as they come. `advance` is called once for each epoch."""
        state_id = None
        for line, result, in_doubt in self._player.play(link, LineSender(link), self._cues(advance)):
            if self.checker is not None:
                if result.state_id != state_id and state_id is not None:
                    self.checker.excuse()
                state_id = result.state_id
                self.checker.check(line, result, in_doubt)
            yield result

    def rows(self) -> Iterator[Row]:
        yield from self._player.rows()
        if self._script.never_arrived:
            lost = counted(self._script.never_arrived, "epoch")
            yield "Left out", f"{lost} that never reached the recorded node"
        if self.checker is not None:
            yield from self.checker.rows()

    def _cues(self, advance: Callable[[], None]) -> Iterator[tuple[float, Line]]:
        outages, is_first = self._player.outages, True
        for line in self._script.lines():
            if line.whole is not None:
                if is_first:
                    outages.count_from(line.whole.t_gps_s)
                    is_first = False
                line = line._replace(whole=outages.applied(line.whole))
            yield line.elapsed_s, line
            advance()
