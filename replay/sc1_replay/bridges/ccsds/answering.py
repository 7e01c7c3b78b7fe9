"""The two ways from an epoch to its answer: in this process, or through a running node."""

import time
from typing import Protocol

from msgspec.structs import replace

from sc1_messages import Ephemeris, Epoch, Link
from sc1_messages.codec import encode
from sc1_messages.link import DirectLink, Reply
from sc1_replay.bridges.ccsds.sky import Records
from sc1_replay.sending.player import Player


class Answerer(Protocol):
    def answer(self, epoch: Epoch, sky: Records, reply: Reply) -> None:
        """`sky` is whole. `reply` is called as soon as there is an answer."""

    def forget(self) -> None:
        """The next sky replaces the last, and does not add to it."""


def answerer_for(link: Link, player: Player) -> Answerer:
    if isinstance(link, DirectLink):
        return _Inline(link, player.connection.explain, player.connection.stamp)
    return _Remote(link, player)


class _Inline:
    """Nothing is lost on the way, so it spares a Client's care, and the epoch keeps its own `seq`."""

    def __init__(self, link: DirectLink, explain: bool, stamp: bool) -> None:
        self._exchange = link.exchange
        self._explain, self._stamp = explain, stamp
        self._held: dict[str, Ephemeris] = {}
        # None while the node must start afresh.
        self._sky: Records | None = None

    def forget(self) -> None:
        self._sky = None

    def answer(self, epoch: Epoch, sky: Records, reply: Reply) -> None:
        if self._explain or self._stamp:
            epoch = replace(epoch, explain=self._explain, sent_unix_s=time.time() if self._stamp else None)
        if sky is self._sky and not epoch.reset:
            self._exchange(encode(epoch), reply)
            return
        reset = epoch.reset or self._sky is None
        held = {} if reset else self._held
        news = tuple([one for one in sky if (known := held.get(one.sv)) is not one and known != one])
        if self._exchange(encode(replace(epoch, ephemerides=news, reset=reset)), reply).status != "rejected":
            held.update((record.sv, record) for record in news)
            self._held, self._sky = held, sky


class _Remote:
    def __init__(self, link: Link, player: Player) -> None:
        self._link, self._player, self._client = link, player, player.client(link)

    def forget(self) -> None:
        self._client.reset()

    def answer(self, epoch: Epoch, sky: Records, reply: Reply) -> None:
        for answered in self._player.play(self._link, self._client, [(0.0, replace(epoch, ephemerides=sky))]):
            reply(replace(answered.result, seq=epoch.seq))
