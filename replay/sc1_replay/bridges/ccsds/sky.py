"""The bridge's sky, from --nav or from ephemeris packets, less the satellites that no mask can name."""

from sc1_messages import Ephemeris
from sc1_messages.limits import MAX_SATELLITES, MAX_TIME_GPS_S
from sc1_messages.packets import BadPacket
from sc1_messages.packets.masks import has_bit
from sc1_replay.sources import Sky
from sc1_replay.sources.simulated import SimulatedSky

Records = tuple[Ephemeris, ...]


class PacketSky:
    """Without `nav` it is simulated until the first packet. `left_out` names satellites without a bit."""

    def __init__(self, nav: Sky | None) -> None:
        self.takes_packets = self.is_simulated = nav is None
        self.left_out: set[str] = set()
        self._source: Sky | None = nav or SimulatedSky()
        self._given: Records = ()
        self._records: Records = ()

    def take(self, records: Records) -> None:
        """All of a packet's records, or none."""
        held = {} if self.is_simulated else {record.sv: record for record in self._records}
        news = [record for record in records if has_bit(record.sv) and held.get(record.sv) != record]
        held.update((record.sv, record) for record in news)
        if len(held) > MAX_SATELLITES:
            raise BadPacket(f"It would make {len(held)} satellites: send {MAX_SATELLITES} at most.")
        self.left_out.update(record.sv for record in records if not has_bit(record.sv))
        if news or self.is_simulated:
            self._records = tuple(held.values())
        self._source, self.is_simulated = None, False

    def records_at(self, t_gps_s: float) -> Records:
        """The same tuple while nothing changes. A time that will be refused asks nothing of the source."""
        if self._source and 0 <= t_gps_s <= MAX_TIME_GPS_S:
            given = self._source.records_at(t_gps_s)
            if given is not self._given:
                self._given = given
                self._records = tuple([record for record in given if has_bit(record.sv)])
                if len(self._records) < len(given):
                    self.left_out.update(record.sv for record in given if not has_bit(record.sv))
        return self._records
