"""Run by the peers' Python. Arguments: the definitions' folder, commands as JSON, and telemetry in hex."""

import json
import sys

from openc3.packets.packet_config import PacketConfig

config = PacketConfig()
for name in ("sc1_cmd.txt", "sc1_tlm.txt"):
    config.process_file(f"{sys.argv[1]}/{name}", "SC1")


def built(name, values):
    command = config.commands["SC1"][name].clone()
    command.restore_defaults()
    for key, value in values.items():
        command.write(key, value)
    return command.buffer.hex()


def read(data):
    (packet,) = [one for one in config.telemetry["SC1"].values() if one.identify(data)]
    packet.buffer = data
    items = [item for item in packet.sorted_items if item.data_type != "DERIVED"]
    return {"packet": packet.packet_name} | {item.name: packet.read_item(item) for item in items}


commands = [built(name, values) for name, values in json.loads(sys.argv[2]).items()]
telemetry = [read(bytes.fromhex(text)) for text in sys.argv[3:]]
print(json.dumps([config.warnings, commands, telemetry], default=lambda block: block.hex()))
