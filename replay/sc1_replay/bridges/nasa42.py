"""One run of NASA's 42: its steps as epochs, and what went wrong with them."""

import socket
from collections import Counter
from collections.abc import Callable, Iterator

from sc1_messages import Epoch
from sc1_replay.bridges.continuity import DISAGREEMENT, JUMP, LONGEST_STEP_S, Continuity, Doubt
from sc1_replay.bridges.inertial import EpochMaker
from sc1_replay.bridges.nasa42_cowell import CowellWatch
from sc1_replay.bridges.nasa42_socket import Conversation
from sc1_replay.bridges.nasa42_text import Message, Spacecraft
from sc1_replay.bridges.remarks import Remarks
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import counted
from sc1_replay.common.timescales import DAY_S, format_time
from sc1_replay.results import Result

LOST = "Lost steps"
_REMEDY = "set Allow Blocking to TRUE in Inp_IPC.txt"
_MOST_LENGTHS = 10_000


class _Steps:
    """The lengths of a run's steps. 42's are all equal, so a longer one hides some that were lost."""

    def __init__(self) -> None:
        self._lengths_us: Counter[int] = Counter()
        self._usual_us = 0

    def add(self, step_s: float) -> int:
        """Returns how many steps are missing in this one, as far as is known by now."""
        length_us = max(round(step_s * 1e6), 1)
        if length_us in self._lengths_us or len(self._lengths_us) < _MOST_LENGTHS:
            self._lengths_us[length_us] += 1
        if length_us != self._usual_us:
            self._usual_us = self._usual()
        return self._missing(length_us, self._usual_us)

    @property
    def lost(self) -> int:
        usual_us = self._usual()
        return sum(
            count * self._missing(length_us, usual_us) for length_us, count in self._lengths_us.items()
        )

    def _usual(self) -> int:
        """The shortest that is no rarity."""
        most = max(self._lengths_us.values(), default=0)
        return min(
            (length_us for length_us, count in self._lengths_us.items() if 20 * count > most), default=0
        )

    @staticmethod
    def _missing(length_us: int, usual_us: int) -> int:
        return max(round(length_us / usual_us) - 1, 0)


class Run:
    """`epochs` ends when 42 does. It raises InputError if 42 sent no step, or ran ahead and lost some."""

    def __init__(
        self,
        conversation: Conversation,
        maker: EpochMaker,
        chief: Spacecraft,
        deputy: Spacecraft,
        notify: Callable[[str], None],
    ) -> None:
        self._conversation, self._maker, self._pair = conversation, maker, (chief, deputy)
        self._remarks = Remarks(lambda sentence: notify(f"Warning: {sentence}"))
        self._continuity, self._cowell, self._steps = Continuity("42"), CowellWatch(chief, deputy), _Steps()
        self._last: Message | None = None
        self._t_gps_s = 0.0
        self._has_told_of_haste = self._has_ended = False

    @property
    def counts(self) -> Counter[str]:
        """For the summary, by its labels."""
        cut_short = self._has_ended and self._conversation.is_within_a_message
        return self._remarks.doubts + Counter({LOST: self._steps.lost + cut_short})

    def epochs(self) -> Iterator[Epoch]:
        for text in self._conversation:
            yield self._epoch(Message(text))
        self._has_ended = True
        self._judge_end()

    def judged(self, result: Result) -> Result:
        """The answer to the latest epoch, with any doubts about that step."""
        return self._remarks.on(result, self._t_gps_s)

    def _epoch(self, message: Message) -> Epoch:
        t_gps_s, states = message.t_gps_s, message.states(*self._pair)
        attitudes = message.attitudes(*self._pair) if self._maker.antenna_axis else None
        if self._last is None:
            self._check_orbits(message)
        elif message.is_at_midnight and 0 < t_gps_s + DAY_S - self._t_gps_s <= LONGEST_STEP_S:
            # 42 rounds the time of day, but not the date (TimeToDate in its Kit/Source/timekit.c).
            jump = self._continuity.jump(self._t_gps_s, t_gps_s)
            sentence = f"{jump}. At midnight its TIME can be a day early, so the next day is used."
            self._remarks.doubt(Doubt(JUMP, sentence))
            t_gps_s += DAY_S
        if self._conversation.is_ahead and not self._has_told_of_haste:
            self._has_told_of_haste = True
            self._remarks.tell(f"42 does not wait for the answers, and so may lose steps: {_REMEDY}.")
        doubt = self._continuity.judge(t_gps_s, *states)
        if self._last and not (doubt and doubt.kind == JUMP) and t_gps_s > self._t_gps_s:
            self._follow(self._last, message, t_gps_s)
        if self._cowell.sentence and not (doubt and doubt.kind == JUMP):
            doubt = Doubt(DISAGREEMENT, self._cowell.sentence)
        if doubt:
            self._remarks.doubt(doubt)
        self._last, self._t_gps_s = message, t_gps_s
        return self._maker.make(t_gps_s, *states, attitudes)

    def _follow(self, before: Message, now: Message, t_gps_s: float) -> None:
        step_s = t_gps_s - self._t_gps_s
        if step_s > LONGEST_STEP_S and not self._conversation.is_ahead:
            self._remarks.doubt(Doubt(JUMP, f"{self._continuity.jump(self._t_gps_s, t_gps_s)}."))
        elif missing := self._steps.add(step_s):
            jump = self._continuity.jump(self._t_gps_s, t_gps_s)
            self._remarks.tell(f"{jump}. Steps lost there: {missing:,}. {self._why_lost()}")
        else:
            self._cowell.look(before, now)

    def _why_lost(self) -> str:
        if self._conversation.is_ahead:
            return f"It does not wait for the answers: {_REMEDY}."
        return f"It may not be waiting, or may follow an outside clock: check Time Mode, and {_REMEDY}."

    def _check_orbits(self, message: Message) -> None:
        chief, deputy = self._pair
        if chief.orbit == deputy.orbit and len(message.orbits) > 1:
            self._remarks.tell(
                f"42 has several orbits, and both spacecraft are put on Orb[{chief.orbit}]. "
                "If Inp_Sim.txt says otherwise, give --chief-orbit and --deputy-orbit."
            )

    def _judge_end(self) -> None:
        conversation, lost = self._conversation, counted(self.counts[LOST], "step")
        if self._last is None:
            when = "in the middle of" if conversation.is_within_a_message else "before"
            raise InputError(
                f"42 closed the connection {when} its first message, so it ended as it started: "
                "see its own output for the cause."
            )
        if conversation.has_lost_its_end:
            raise InputError(
                f"42 broke off at {format_time(self._t_gps_s)} GPS time, far ahead of the answers. It lost "
                f"{lost} up to then, and any that its Sim Duration has after that. {self._why_lost()}"
            )
        if conversation.is_within_a_message:
            self._remarks.tell("42 closed the connection in the middle of a message, which was left out.")
        if self._steps.lost:
            sentence = f"42 lost {lost} beside the {conversation.count:,} that came. {self._why_lost()}"
            if conversation.is_ahead:
                raise InputError(sentence)
            self._remarks.tell(sentence)


def epochs_from_42(
    peer: socket.socket,
    maker: EpochMaker,
    chief: Spacecraft,
    deputy: Spacecraft,
    notify: Callable[[str], None],
) -> Iterator[Epoch]:
    """One epoch for each message, until 42 closes. Asking for the next epoch lets 42 take its next step."""
    return Run(Conversation(peer, notify), maker, chief, deputy, notify).epochs()
