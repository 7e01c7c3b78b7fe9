"""The client for simulators."""

import copy
import os
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from msgspec import structs

from sc1_messages.answers import Selection, Status
from sc1_messages.drafts import Draft, pack, take_apart, value_of, with_boresights, with_preset
from sc1_messages.epoch import Chief, Deputy, Epoch
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import DEFAULT_EPOCHS_ADDRESS, DEFAULT_PUBLISH_ADDRESS, DEFAULT_STREAM
from sc1_messages.link import DEFAULT_TIMEOUT_S, DirectLink, Link, Reply, check_timeout
from sc1_messages.lockstep import MAX_REPEATS as MAX_REPEATS
from sc1_messages.lockstep import Lockstep
from sc1_messages.resending import RecordLike, Resender
from sc1_messages.settings import Radar, Receiver, Select, Settings
from sc1_messages.text import printable


class Client(Lockstep[Draft]):
    """One stream of epochs to one node.

    Give it the whole sky with every epoch, or only the changes. It numbers the epochs, sends the node only
    what the node lacks, and sends everything again after a loss or a restart.
    Threads take turns in `step`; `send` and `receive` are for one thread.

    With `explain`, every answer has `sky` and `settings`. With `stamp`, every epoch carries the time at which
    it was sent, and its budget counts from then. The other arguments are Link's.
    """

    def __init__(
        self,
        send: str = DEFAULT_EPOCHS_ADDRESS,
        receive: str = DEFAULT_PUBLISH_ADDRESS,
        *,
        stream: str = DEFAULT_STREAM,
        keys: Path | str | None = None,
        bind: bool = False,
        insecure: bool = False,
        record: Path | str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        explain: bool = False,
        stamp: bool = False,
    ) -> None:
        link = Link(
            send,
            receive,
            stream=stream,
            keys=keys,
            bind=bind,
            insecure=insecure,
            record=record,
            timeout_s=timeout_s,
        )
        try:
            self._adopt(link, explain, stamp)
        except BaseException:
            link.close()
            raise

    @classmethod
    def over(cls, link: Link, *, explain: bool = False, stamp: bool = False) -> Self:
        """A client on a link that is already open. Closing the client closes the link."""
        client = cls.__new__(cls)
        client._adopt(link, explain, stamp)
        return client

    def _adopt(self, link: Link, explain: bool, stamp: bool) -> None:
        check_features(link, explain=explain, stamp=stamp)
        self._attach(link, Resender())
        self._explain, self._stamp = explain, stamp
        self._direct = link if isinstance(link, DirectLink) else None
        # Not from `random`, which Monte Carlo runs seed.
        self._name = os.urandom(8).hex()
        # What the last epoch was signed with. After a restart, the node may be one that takes no `sender`.
        self._signature: str | None = None
        self._answered_seq = self._reset_seq = -1
        self._turn = threading.Lock()

    @property
    def status(self) -> Status:
        return self.link.status

    def reset(self) -> None:
        """Start afresh, as for a new simulation: the next epoch inherits neither the sky nor a held set."""
        self.link.check_open()
        with self._turn:
            self._resender.forget(self._tries)

    def step(
        self,
        t_gps_s: float,
        chief: Chief | Mapping[str, Any],
        deputy: Deputy | Mapping[str, Any],
        ephemerides: Iterable[RecordLike] = (),
        *,
        tracked: Iterable[str] | None = None,
        radar: Radar | Mapping[str, Any] | None = None,
        select: Select | Mapping[str, Any] | None = None,
        receiver: Receiver | Mapping[str, Any] | str | Settings | None = None,
        boresights_ecef: Iterable[Iterable[float] | None] | None = None,
        noise_factors: Mapping[str, float] | None = None,
        explain: bool = False,
        tag: int | str | None = None,
        timeout_s: float | None = None,
    ) -> Selection:
        """Send one epoch and wait for its answer; see `step_epoch`.

        `receiver` may be one of PRESETS, or its name. `boresights_ecef` is the chief's axis and the deputy's.
        """
        given = {
            "t_gps_s": t_gps_s,
            "chief": chief,
            "deputy": deputy,
            "ephemerides": ephemerides,
            "tracked": tracked,
            "radar": radar,
            "select": select,
            "tag": tag,
            "receiver": receiver,
            "noise_factors": noise_factors,
            "explain": explain,
        }
        if isinstance(receiver, str | Settings):
            given |= with_preset(receiver, select)
        if boresights_ecef is not None:
            given |= with_boresights(boresights_ecef, chief, deputy)
        return self.step_epoch(given, timeout_s)

    def step_epoch(
        self, epoch: Epoch | Mapping[str, Any], timeout_s: float | None = None, *, reply: Reply | None = None
    ) -> Selection:
        """Send one epoch and wait for an answer that was made from the whole sky.

        Its `seq` and `sender` are replaced. A refusal comes back as an answer. NodeUnreachable is raised
        after three repeats, or once `timeout_s` has passed in all; the client can be used again afterwards.
        `reply` is called with the answer first: inline, before that is recorded, published or counted.
        """
        timeout_s = self.link.timeout_s if timeout_s is None else check_timeout(timeout_s)
        draft, records, reset = take_apart(epoch)
        self.link.check_open()  # before the lock, which fork() may have copied while it was held
        with self._turn:
            # Whatever came before the epoch went out cannot be its answer.
            while early := self.link.receive_answer(0.0):
                if self._is_in_turn(early):
                    self._resender.observe(early)
            before_reset = copy.copy(self._resender) if reset else None
            self._take(records, reset)
            if self._direct:
                answer = self._exchange_directly(self._direct, draft, reply)
            else:
                answer = _unsigned(self._exchange(draft, timeout_s))
            if before_reset and answer.status == "rejected":
                self._resender = before_reset
                self._resender.doubt()
            if reply and not self._direct:
                reply(answer)
            return answer

    def _exchange_directly(self, link: DirectLink, draft: Draft, reply: Reply | None) -> Selection:
        try:
            answer = link.exchange(self._pack(draft), reply)
        except BaseException:
            self._resender.doubt()
            raise
        self._resender.observe(answer)
        return answer

    def _await(self, epoch: Draft, first_try: int, wait_s: float) -> Selection | None:
        deadline_s = time.monotonic() + wait_s
        undisturbed = True
        while answer := self.link.receive_answer(wait_s):
            if not self._is_in_turn(answer, epoch if (answer.seq or 0) >= first_try else None):
                undisturbed = False
            else:
                # A reset brings its own sky, so what others sent before it does not matter.
                stands_alone = answer.sender is not None and answer.seq == self._reset_seq
                is_sound = undisturbed or stands_alone or answer.status == "rejected"
                if self._resender.observe(answer) and is_sound and self._answered_seq >= first_try:
                    return answer
                if self._answered_seq == self._tries - 1:
                    return None
            if (wait_s := deadline_s - time.monotonic()) <= 0:
                return None
        return None

    def _is_in_turn(self, answer: Selection, sent: Draft | None = None) -> bool:
        """Whether it is the next answer of ours. Any other, as to a second sender, puts the sky in doubt."""
        if not self._may_be_ours(answer):
            self._meet_foreign()
            return False
        # A node that echoes no sender leaves only these signs.
        is_echo = (
            sent is None
            or answer.sender is not None
            or answer.status == "rejected"
            or (answer.t_gps_s, answer.tag) == (value_of(sent, "t_gps_s"), value_of(sent, "tag"))
        )
        if is_echo and answer.seq is not None and self._answered_seq < answer.seq < self._tries:
            self._answered_seq = answer.seq
            return True
        self._resender.start_over(self._tries)
        return False

    def _may_be_ours(self, answer: Selection) -> bool:
        return answer.sender in (self._signature, self._name)

    def send(self, epoch: Epoch | Mapping[str, Any]) -> int:
        """Send one epoch without waiting, and return the `seq` that it was given."""
        draft, records, reset = take_apart(epoch)
        self._take(records, reset)
        return self._send(draft)

    def receive(self, timeout_s: float = 0.0) -> Selection | None:
        """The next answer, or None. After a loss it may stem from a partial sky, until the next epoch.

        Answers to other senders are passed over.
        """
        deadline_s = time.monotonic() + check_timeout(timeout_s)
        while answer := self.link.receive_answer(timeout_s):
            # A client that has sent nothing is a listener, and hears all.
            if not self._tries or self._may_be_ours(answer):
                self._resender.observe(answer)
                return _unsigned(answer)
            self._meet_foreign()
            timeout_s = max(deadline_s - time.monotonic(), 0.0)
        return None

    def _take(self, records: Iterable[RecordLike], reset: bool) -> None:
        if reset:
            self._resender.forget(self._tries)
        self._resender.offer(records)

    def _send(self, epoch: Draft) -> int:
        try:
            self.link.send(self._pack(epoch))
        except BaseException:
            self._resender.doubt()
            raise
        return self._tries - 1

    def _pack(self, draft: Draft) -> bytes:
        seq = self._tries
        self._tries += 1
        if not self._direct:
            self._signature = self._name if "sender" in self.link.features else None
        more: dict[str, Any] = {"reset": self._resender.needs_reset}
        if self._resender.needs_reset:
            self._reset_seq = seq
        more["ephemerides"] = self._resender.outgoing(seq)
        if self._explain:
            more["explain"] = True
        if self._stamp and value_of(draft, "sent_unix_s") is None:
            more["sent_unix_s"] = time.time()
        return pack(draft, seq, self._signature, more)

    def close(self) -> None:
        self.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def check_features(link: Link, *, explain: bool, stamp: bool) -> None:
    """Raise if the node would refuse every epoch for what is asked here."""
    for name, key, is_asked in (("explain", "explain", explain), ("stamp", "sent_unix_s", stamp)):
        if is_asked and key not in link.features:
            raise InvalidMessage(
                f"The node runs sc1-node {printable(link.status.software)}, which does not take {key}: "
                f"upgrade it, or do without {name}."
            )


def _unsigned(answer: Selection) -> Selection:
    """The signature has done its job, and would make equal answers of two clients differ."""
    return answer if answer.sender is None else structs.replace(answer, sender=None)
