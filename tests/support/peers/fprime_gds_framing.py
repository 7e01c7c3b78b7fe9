"""Run by the peers' Python. Arguments: an APID, then in hex a payload to frame and a stream to deframe."""

import json
import sys

from fprime_gds.common.communication.ccsds.chain import RawSpacePacketFramerDeframer
from fprime_gds.common.models.serialize.enum_type import EnumType
from fprime_gds.common.utils.config_manager import ConfigManager

apid, payload, stream = int(sys.argv[1]), *map(bytes.fromhex, sys.argv[2:])
# As a deployment's dictionary would add our APID. The descriptor's type stays F Prime's own.
stock = ConfigManager().get_type("ComCfg.Apid")
extended = EnumType.construct_type("Apid", {**stock.ENUM_DICT, "SC1": apid}, rep_type=stock.REP_TYPE)
ConfigManager().set_type("ComCfg.Apid", extended)
descriptor = extended("SC1").serialize()

framed = RawSpacePacketFramerDeframer().frame(descriptor + payload)
packets, _, discarded = RawSpacePacketFramerDeframer().deframe_all(stream, False)
assert not discarded
assert all(packet.startswith(descriptor) for packet in packets)
print(json.dumps([framed.hex(), [packet.removeprefix(descriptor).hex() for packet in packets]]))
