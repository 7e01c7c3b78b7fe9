"""A script's way through a player."""

from collections.abc import Callable, Iterator

from sc1_messages import Link, Status
from sc1_messages.settings import SETTINGS
from sc1_replay.common.quantities import counted
from sc1_replay.results import Result
from sc1_replay.results.summary import Row
from sc1_replay.sending.player import Player
from sc1_replay.sending.recordings.checking import Checker
from sc1_replay.sending.recordings.releases import Releases
from sc1_replay.sending.recordings.script import Line, Script, defaults_of
from sc1_replay.sending.recordings.sender import LineSender


class Playback:
    def __init__(self, script: Script, player: Player, *, check: bool) -> None:
        self._script, self._player = script, player
        cap_ms = script.status.max_budget_ms if script.status else None
        self.checker = Checker(defaults_of(script.status).get("--budget-ms"), cap_ms) if check else None

    def other_defaults(self, status: Status) -> list[str]:
        """Where this node's defaults are not the recorded node's."""
        recorded, now = defaults_of(self._script.status), defaults_of(status)
        if not recorded:
            return []
        # A node from before a setting behaved as that setting's default does.
        pairs = (
            (row.flag, recorded.get(row.flag, row.default), now.get(row.flag, row.default))
            for row in SETTINGS
        )
        return [f"{flag} {value} (recorded: {was})" for flag, was, value in pairs if value != was]

    def results(self, link: Link, advance: Callable[[], None] = lambda: None) -> Iterator[Result]:
        """The answers, as they come. `advance` is called once for each epoch."""
        connection, losses = self._player.connection, 0
        if self.checker is not None:
            self.checker.releases = Releases.of(self._script, link.status)
        sender = LineSender(link, explain=connection.explain, stamp=connection.stamp)
        for line, result, in_doubt in self._player.play(link, sender, self._cues(advance)):
            if self.checker is not None:
                if losses != self._player.state.losses:
                    losses = self._player.state.losses
                    self.checker.excuse()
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
