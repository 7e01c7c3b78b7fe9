"""What the bridge tells its user while it runs, at a rate that no peer can raise."""

import time
from collections import Counter
from collections.abc import Callable, Iterator

from sc1_messages.packets import Framing, PacketCodec
from sc1_messages.packets.framing import APID_MASK
from sc1_replay.common.quantities import counted

BURST = 12
REFILL_S = 10.0
_MOST_APIDS_NAMED = 6


class Limited:
    """Passes a burst of sentences on, and then one every REFILL_S. A repeat waits that long too."""

    def __init__(self, notify: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._notify, self._clock = notify, clock
        self._credit, self._looked_s = float(BURST), clock()
        self._last, self._last_s = "", 0.0
        self._withheld = 0

    def __call__(self, sentence: str) -> None:
        now_s = self._clock()
        self._credit = min(self._credit + (now_s - self._looked_s) / REFILL_S, BURST)
        self._looked_s = now_s
        if self._credit < 1 or (sentence == self._last and now_s - self._last_s < REFILL_S):
            self._withheld += 1
            return
        more = f" ({self._withheld:,} more were not shown.)" if self._withheld else ""
        self._credit, self._withheld, self._last, self._last_s = self._credit - 1, 0, sentence, now_s
        self._notify(sentence + more)


class Strangers:
    """The packets of other APIDs."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self.by_apid: Counter[int] = Counter()

    def count(self, packet: bytes) -> int:
        """Returns how many of its APID have come."""
        self.by_apid[apid := _apid_of(packet)] += 1
        return self.by_apid[apid]

    def hint(self, packet: bytes) -> str | None:
        """For one that looks meant for us."""
        apid, fit = _apid_of(packet), PacketCodec.header_that_fits(packet)
        if fit is None or apid == self._framing.answer_apid != self._framing.apid:
            return None
        return (
            f"A packet with APID {apid:#05x} has our magic number, but --apid is {self._framing.apid:#05x}: "
            f"give --apid {apid:#05x}; {fit}."
        )

    def __str__(self) -> str:
        return f"{counted(self.by_apid.total(), 'packet')}: {', '.join(self._commonest())}"

    def _commonest(self) -> Iterator[str]:
        for apid, count in self.by_apid.most_common(_MOST_APIDS_NAMED):
            yield f"{count:,} of {apid:#05x}"
        if len(self.by_apid) > _MOST_APIDS_NAMED:
            yield "and others"


def _apid_of(packet: bytes) -> int:
    return int.from_bytes(packet[:2]) & APID_MASK
