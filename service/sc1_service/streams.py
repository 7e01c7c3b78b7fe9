"""The streams that have state, and the limit on their number."""

from collections import OrderedDict

from sc1_messages import Epoch, InvalidMessage
from sc1_messages.limits import MAX_SATELLITES, MAX_STREAMS, STREAM_IDLE_S
from sc1_service import sentences
from sc1_service.ephemerides import EphemerisTable, is_usable


class Stream:
    __slots__ = ("last_seq", "name", "problem", "state_id", "table", "used_ns")

    def __init__(self, name: str, state_id: str) -> None:
        self.name = name
        self.state_id = state_id
        self.table = EphemerisTable()
        self.problem: str | None = None
        self.last_seq: int | None = None
        self.used_ns = 0

    def is_changed_by(self, epoch: Epoch, problem: str) -> bool:
        """Whether `apply` has anything to do. It has for a new stream."""
        table = self.table
        return bool(
            epoch.ephemerides
            or epoch.reset
            or problem != self.problem
            or epoch.tracked != table.tracked
            or epoch.noise_factors != table.noise_factors
        )

    def check_room(self, epoch: Epoch) -> None:
        names = self.table.names
        if not epoch.reset and len(names) + len(epoch.ephemerides) > MAX_SATELLITES:
            total = len({record.sv for record in epoch.ephemerides if is_usable(record)}.union(names))
            if total > MAX_SATELLITES:
                raise InvalidMessage(sentences.too_many_satellites(total))

    def apply(self, epoch: Epoch, problem: str) -> list[str]:
        """Take in an accepted epoch. Returns the satellites that are left out, as of no known system."""
        if epoch.reset:
            self.table = EphemerisTable()
        if self.problem != problem:
            self.problem = problem
            self.table.forget_choice()
        self.table.track(epoch.tracked)
        self.table.weigh(epoch.noise_factors)
        return self.table.update(epoch.ephemerides)

    def count_missed(self, seq: int | None) -> int:
        """Note that `seq` arrived, and return how many numbers it jumped."""
        if seq is None:
            return 0
        last, self.last_seq = self.last_seq, seq
        return 0 if last is None or seq <= last else seq - last - 1


class Streams:
    def __init__(self, node_id: str, idle_s: float = STREAM_IDLE_S) -> None:
        self._node_id = node_id
        self._idle_s = idle_s
        self._evictions = 0
        self._admitted: OrderedDict[str, Stream] = OrderedDict()
        # Streams that have only been refused. They keep their numbering, but take no place from the others.
        self._strangers: OrderedDict[str, Stream] = OrderedDict()

    def __len__(self) -> int:
        return len(self._admitted)

    def find(self, name: str) -> Stream:
        stream = self._admitted.get(name) or self._strangers.get(name)
        if stream is None:
            if len(self._strangers) >= MAX_STREAMS:
                self._strangers.popitem(last=False)
            stream = self._strangers[name] = Stream(name, f"{self._node_id}-{self._evictions}")
        return stream

    def admit(self, stream: Stream, now_ns: int) -> None:
        """Note that the stream has an acceptable epoch. Raises if it is new and there is no room."""
        if stream.name in self._admitted:
            self._admitted.move_to_end(stream.name)
        else:
            if len(self._admitted) >= MAX_STREAMS:
                self._evict(now_ns)
            self._admitted[stream.name] = self._strangers.pop(stream.name)
        stream.used_ns = now_ns

    def _evict(self, now_ns: int) -> None:
        idlest = next(iter(self._admitted.values()))
        if now_ns - idlest.used_ns < self._idle_s * 1e9:
            raise InvalidMessage(
                f"The node already serves {MAX_STREAMS:,} streams: reuse a name, start another node, "
                f"or wait until one has been idle for {self._idle_s / 60:g} minutes."
            )
        del self._admitted[idlest.name]
        self._evictions += 1
