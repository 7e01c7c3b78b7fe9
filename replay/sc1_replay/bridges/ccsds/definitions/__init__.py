"""The packets' table in the languages of flight software and of ground systems."""

from sc1_messages.packets import Framing
from sc1_messages.packets.table import ByteOrder
from sc1_replay.bridges.ccsds.definitions import c_header, openc3, xtce


def definitions(framing: Framing, order: ByteOrder) -> dict[str, str]:
    """Each file's text, by its name."""
    origin = (
        f"Written by: sc1-replay packets, with header {framing.header.name}, APID {framing.apid:#05x}, "
        f"answer APID {framing.answer_apid:#05x}, {order}-endian bodies."
    )
    return {
        "sc1_packets.h": c_header.write(framing, order, origin),
        "sc1_packets.xtce.xml": xtce.write(framing, order, origin),
        "sc1_cmd.txt": openc3.write_commands(framing, order, origin),
        "sc1_tlm.txt": openc3.write_telemetry(framing, order, origin),
    }
