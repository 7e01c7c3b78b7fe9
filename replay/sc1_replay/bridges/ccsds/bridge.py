"""The bridge's loop: one answer for each epoch, and a word about whatever else arrives."""

from collections.abc import Callable, Iterator
from time import perf_counter_ns

from msgspec.structs import replace

from sc1_messages import Selection
from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_messages.packets import BadPacket, EphemerisPacket, EpochPacket, PacketCodec
from sc1_messages.packets.codec import MOST_MISSED, SEQ_MODULUS
from sc1_messages.packets.table import ByteOrder
from sc1_replay.bridges.ccsds.answering import Answerer
from sc1_replay.bridges.ccsds.port import WAIT_S, Port
from sc1_replay.bridges.ccsds.remarks import Limited, Strangers
from sc1_replay.bridges.ccsds.sky import PacketSky
from sc1_replay.common.quantities import counted
from sc1_replay.results import Result, to_result
from sc1_replay.results.summary import Row

SIMULATED = "The sky is simulated: give --nav, or send ephemeris packets."

_CHORES_EVERY_NS = round(WAIT_S * 1e9)
_CALL_EVERY_NS = 2_000_000_000
_PATIENCE_NS = 1_000_000_000
_WONDER_EVERY_NS = 30_000_000_000
_MOST_NAMES = 12


class Bridge:
    """`keep` gets each result after its answer has left. `call` is repeated while nothing of ours arrives."""

    def __init__(
        self,
        port: Port,
        codec: PacketCodec,
        sky: PacketSky,
        answerer: Answerer,
        keep: Callable[[Result], None],
        notify: Callable[[str], None],
        call: Callable[[], None] | None = None,
    ) -> None:
        self._port, self._codec, self._sky, self._answerer = port, codec, sky, answerer
        self._keep, self._notify, self._call = keep, notify, call
        self._tell_of_bad, self._tell_of_refusal = Limited(notify), Limited(notify)
        self._strangers = Strangers(codec.framing)
        self._bad = self._ephemerides = 0
        self._last_seq: int | None = None
        self._call_due_ns = self._wonder_due_ns = self._heard_ns = 0
        self._told_of: list[str] = []
        # Of the epoch in hand.
        self._order: ByteOrder = "little"
        self._missed = self._sent_ns = 0
        self._answer = Selection(status="rejected")

    def serve(self, should_stop: Callable[[], bool]) -> None:
        receive, chores_due_ns = self._port.receive, 0
        while True:
            if (now_ns := perf_counter_ns()) >= chores_due_ns:
                if should_stop():
                    return
                self._do_chores(now_ns)
                chores_due_ns = now_ns + _CHORES_EVERY_NS // 2
            if (packet := receive()) is not None:
                self.take(packet)

    def take(self, packet: bytes) -> None:
        arrived_ns = perf_counter_ns()
        try:
            message = self._codec.decode(packet)
            if type(message) is EphemerisPacket:
                self._take_ephemerides(message)
        except BadPacket as error:
            self._bad += 1
            self._tell_of_bad(f"Dropped a packet. {error}")
            return
        if type(message) is EpochPacket:
            self._take_epoch(message, arrived_ns)
        elif message is None:
            # A peer may return with another APID. But a second formation on the bus is told of only once.
            is_first = self._strangers.count(packet) == 1
            if (is_first or self._last_seq is None) and (hint := self._strangers.hint(packet)):
                self._tell_of_bad(hint)
            return
        self._heard_ns = arrived_ns

    def _take_epoch(self, message: EpochPacket, arrived_ns: int) -> None:
        epoch, self._order = message.epoch, message.order
        last, self._last_seq = self._last_seq, epoch.seq
        self._missed = 0 if last is None or epoch.seq == last + 1 else _jump(last, epoch.seq)
        if message.fault is None:
            self._answerer.answer(epoch, self._sky.records_at(epoch.t_gps_s), self._reply)
        else:
            t_gps_s = epoch.t_gps_s if 0 <= epoch.t_gps_s <= MAX_TIME_GPS_S else None
            self._reply(Selection(seq=epoch.seq, t_gps_s=t_gps_s, status="rejected", detail=message.fault))
        answer = self._answer
        self._keep(to_result(answer, (self._sent_ns - arrived_ns) / 1e3))
        if answer.status == "rejected":
            self._tell_of_refusal(f"Rejected an epoch: {answer.detail}")

    def _reply(self, answer: Selection) -> None:
        if answer.missed != self._missed:
            answer = replace(answer, missed=self._missed)
        if self._sky.is_simulated:
            answer = replace(answer, warnings=(*answer.warnings, SIMULATED))
        self._port.send(self._codec.encode_answer(answer, self._order))
        self._sent_ns, self._answer = perf_counter_ns(), answer

    def _take_ephemerides(self, message: EphemerisPacket) -> None:
        if self._sky.takes_packets:
            was_simulated = self._sky.is_simulated
            self._sky.take(message.records)
            if was_simulated:
                self._answerer.forget()
                self._notify("The sky now comes from ephemeris packets.")
        elif not self._ephemerides:
            self._notify("Ephemeris packets are ignored, since --nav gives the sky.")
        self._ephemerides += 1

    def _do_chores(self, now_ns: int) -> None:
        if self._call and now_ns >= max(
            self._call_due_ns, self._heard_ns and self._heard_ns + _CALL_EVERY_NS
        ):
            self._call()
            self._call_due_ns = now_ns + _CALL_EVERY_NS
        if self._last_seq is None and (seen := [f"{label}: {value}" for label, value in self._others()]):
            if not self._wonder_due_ns:
                self._wonder_due_ns = now_ns + _PATIENCE_NS
            elif now_ns >= self._wonder_due_ns and seen != self._told_of:
                self._wonder_due_ns, self._told_of = now_ns + _WONDER_EVERY_NS, seen
                framing = self._codec.framing
                self._notify(
                    f"Data arrives, but no epoch with --apid {framing.apid:#05x} and --header "
                    f"{framing.header.name}: check those. {'. '.join(seen)}."
                )

    def rows(self) -> Iterator[Row]:
        """The bridge's own part of a summary."""
        if self._sky.is_simulated:
            yield "Sky", "simulated GPS and Galileo; --nav or ephemeris packets give a real one"
        if self._ephemerides:
            ignored = "" if self._sky.takes_packets else ", ignored for --nav"
            yield "Ephemerides", counted(self._ephemerides, "packet") + ignored
        if names := sorted(self._sky.left_out):
            more = " and others" if len(names) > _MOST_NAMES else ""
            yield "Left out", f"{', '.join(names[:_MOST_NAMES])}{more}, for which no mask has a bit"
        yield from self._others()
        if self._port.unsent:
            yield "Not sent", counted(self._port.unsent, "answer")

    def _others(self) -> Iterator[Row]:
        if self._strangers.by_apid:
            yield "Other APIDs", str(self._strangers)
        if self._bad:
            yield "Dropped as bad", counted(self._bad, "packet")
        if self._port.noise_bytes:
            yield "Noise", counted(self._port.noise_bytes, "byte")


def _jump(last: int, seq: int) -> int:
    """How many numbers were passed over. A fall is a restart, unless it is a short step across the wrap."""
    passed = (seq - last - 1) % SEQ_MODULUS
    return passed if seq > last or passed <= MOST_MISSED else 0
