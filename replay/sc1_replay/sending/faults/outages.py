"""Takes satellites out of service, and watches whether the node stops using them."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from sc1_messages import Epoch, Selection
from sc1_replay.common.quantities import counted
from sc1_replay.results.summary import Row
from sc1_replay.sending.faults.plan import Outage


class Outages:
    def __init__(self, outages: Sequence[Outage]) -> None:
        self._outages = outages
        self._first_gps_s = 0.0
        self._struck: set[str] = set()
        self._epochs = self._used = self._used_in_doubt = 0

    def count_from(self, first_gps_s: float) -> None:
        """Set the time to which the outages' relative times refer."""
        self._first_gps_s = first_gps_s

    def applied(self, epoch: Epoch) -> Epoch:
        """The epoch, which holds the whole sky, with the satellites that are out marked unhealthy."""
        if not self._outages:
            return epoch
        out = self._out_at(epoch.t_gps_s)
        struck = out and out.intersection(record.sv for record in epoch.ephemerides)
        if not struck:
            return epoch
        self._struck |= struck
        self._epochs += 1
        sky = (replace(record, healthy=False) if record.sv in out else record for record in epoch.ephemerides)
        return replace(epoch, ephemerides=tuple(sky))

    def watch(self, answer: Selection, in_doubt: bool) -> None:
        if not self._outages or answer.t_gps_s is None:
            return
        if not self._out_at(answer.t_gps_s).isdisjoint(answer.satellites):
            self._used += 1
            self._used_in_doubt += in_doubt

    def rows(self) -> Iterator[Row]:
        if not self._outages:
            return
        if self._struck:
            yield "Outage", f"{' '.join(sorted(self._struck))} in {counted(self._epochs, 'epoch')}"
            in_doubt = f", {self._used_in_doubt:,} of them with the sky in doubt" if self._used else ""
            yield "Used while out", counted(self._used, "answer") + in_doubt
        if spared := {sv for outage in self._outages for sv in outage.satellites} - self._struck:
            yield "Never out", f"{' '.join(sorted(spared))}: not in the sky, or the outage missed the run"

    def _out_at(self, t_gps_s: float) -> set[str]:
        return {
            sv
            for outage in self._outages
            if outage.start.t_gps_s(self._first_gps_s) <= t_gps_s < outage.end.t_gps_s(self._first_gps_s)
            for sv in outage.satellites
        }
