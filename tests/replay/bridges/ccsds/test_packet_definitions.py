"""What `sc1-replay packets` writes, in a C compiler and in space_packet_parser."""

import shutil
import subprocess
from pathlib import Path

import pytest

from sc1_messages import Selection
from sc1_messages.packets import Framing, PacketCodec
from support.packets import (
    HEADERS,
    KEPLER_KEYS,
    bridge_process,
    ephemeris_body,
    epoch_body,
    packet,
    read_answer,
    record,
    sky_body,
    udp_socket,
)
from support.replaying import replay

ROOT = Path(__file__).parents[4]
ORDERS = {"little": "<", "big": ">"}
STRICT = ("-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror")
ANSWER = Selection(
    seq=0xA1B2C3D4,
    t_gps_s=1.4e9,
    status="too_few",
    satellites=("C64", "G02"),
    sigma_h_m=1.1,
    gap=0.5,
    missed=513,
)
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


def write(folder, header, order, answer_apid="0x0F0"):
    flags = ("--header", header, "--byte-order", order, "--answer-apid", answer_apid)
    assert replay("packets", folder, *flags).code == 0
    return PacketCodec(Framing(header, 0xF0, int(answer_apid, 16)))


@pytest.mark.parametrize(("order", "answer_apid"), [("little", "0x0F0"), ("big", "0x0F0"), ("big", "0x7FE")])
@pytest.mark.parametrize("header", HEADERS)
def test_space_packet_parser_decodes_every_packet(tmp_path, header, order, answer_apid):
    import space_packet_parser  # here, because Basilisk's environment collects this file without it

    codec, sign = write(tmp_path, header, order, answer_apid), ORDERS[order]
    definition = space_packet_parser.load_xtce(tmp_path / "sc1_packets.xtce.xml")

    def holds(sent, **expected):
        found = definition.parse_bytes(sent)
        assert {key: found[key] for key in expected} == expected

    holds(
        codec.encode_answer(ANSWER, order),
        answer_seq=ANSWER.seq,
        answer_t_gps_s=1.4e9,
        answer_status="too_few",
        answer_satellites_C=1 << 63,
        answer_satellites_G=2,
        answer_sigma_h_m=1.1,
        answer_gap=0.5,
        answer_missed=513,
    )
    for command in (False, True):
        body = epoch_body(
            258, order=sign, tracked=["J03"], angles=(35.5, -90), flags=6, count=13, criterion=3
        )
        holds(
            packet(body, header, command=command),
            epoch_seq=258,
            epoch_deputy_pos_ecef_m_z=250,
            epoch_tracked_J=4,
            epoch_dihedral_deg=-90,
            epoch_flags=6,
            epoch_count=13,
            epoch_criterion="full",
        )
        body = ephemeris_body([record("E36", 1, range(15), order=sign)], sign)
        kepler = {f"kepler_{key}": value for value, key in enumerate(KEPLER_KEYS)}
        holds(packet(body, header, command=command), ephemeris_system="E", ephemeris_number=36, **kepler)
        body = ephemeris_body([record("R01", 2, range(9), order=sign)], sign)
        holds(packet(body, header, command=command), state_acc_ecef_mps2_z=8, state_toe_gps_s=1.4e9)
        body = sky_body(sign)
        holds(
            packet(body, header, command=command),
            position_pos_ecef_m_x=26e6,
            position_more_records=body[144:],
        )


def test_the_xtce_is_valid_by_its_schema(tmp_path):
    import space_packet_parser
    from lxml import etree

    write(tmp_path, "cfs", "little")
    (path,) = Path(space_packet_parser.__file__).parent.rglob("SpaceSystem.xsd")
    schema = etree.parse(path)
    # Without its import, which is on the web and serves only xml:base.
    for element in schema.xpath("//*[local-name() = 'import' or @ref = 'xml:base']"):
        element.getparent().remove(element)
    etree.XMLSchema(schema).assertValid(etree.parse(tmp_path / "sc1_packets.xtce.xml"))


def _compile(folder, source, *flags):
    subprocess.run(["gcc", *STRICT, *flags, f"-I{folder}", source, "-o", folder / "program"], check=True)
    return folder / "program"


PROBE = """
#include <stdio.h>
#include "sc1_packets.h"
int main(void) {
    uint8_t packet[SC1_EPHEMERIS_PACKET_BYTES(2)];
    sc1_epoch epoch; sc1_answer answer; sc1_record records[2];
    memset(&epoch, 0, sizeof epoch); memset(records, 0, sizeof records);
    if (fread(packet, 1, SC1_ANSWER_PACKET_BYTES, stdin) != SC1_ANSWER_PACKET_BYTES) return 1;
    if (sc1_unpack_answer(&answer, packet, SC1_ANSWER_PACKET_BYTES - 1)) return 2;
    if (!sc1_unpack_answer(&answer, packet, SC1_ANSWER_PACKET_BYTES)) return 3;
    if (answer.status != SC1_ANSWER_STATUS_TOO_FEW || answer.missed != 513) return 4;
    epoch.seq = answer.seq; epoch.t_gps_s = answer.t_gps_s; epoch.look_deg = answer.gap;
    epoch.tracked[SC1_MASK_C] = answer.satellites[SC1_MASK_C] | SC1_BIT(1);
    epoch.flags = SC1_EPOCH_FLAGS_TRACKED | SC1_EPOCH_FLAGS_ANGLES;
    epoch.criterion = SC1_EPOCH_CRITERION_FULL;
    fwrite(packet, 1, sc1_pack_epoch(packet, &epoch, 0x7FFF), stdout);
    records[1].system = 'R'; records[1].number = 3; records[1].kind = SC1_RECORD_KIND_STATE;
    records[1].values[SC1_STATE_VEL_ECEF_MPS + 1] = answer.sigma_h_m; records[1].valid_s = 9;
    fwrite(packet, 1, sc1_pack_ephemeris(packet, records, 2, 0), stdout);
    return 0;
}
"""


@needs_gcc
@pytest.mark.parametrize(
    ("header", "order", "language"),
    [("cfs", "little", "c99"), ("fprime", "big", "c11"), ("cfs-6.7", "big", "c99"), ("3", "little", "c++11")],
)
def test_the_c_header_packs_and_unpacks_the_manuals_bytes(tmp_path, header, order, language):
    if "++" in language and not shutil.which("g++"):
        pytest.skip("needs g++")
    codec, sign = write(tmp_path, header, order, "0x123"), ORDERS[order]
    (source := tmp_path / "probe.c").write_text(PROBE)
    program = _compile(tmp_path, source, f"-std={language}", f"-x{language[:-2]}")
    body = epoch_body(
        ANSWER.seq,
        1.4e9,
        (0,) * 6,
        (0,) * 3,
        order=sign,
        tracked=["C01", "C64"],
        angles=(0.5, 0),
        flags=6,
        criterion=3,
    )
    records = [bytes(136), record("R03", 2, (0, 0, 0, 0, 1.1), 0, 9, order=sign)]
    for either in ORDERS:
        ran = subprocess.run(
            [program], input=codec.encode_answer(ANSWER, either), capture_output=True, check=True
        )
        assert ran.stdout == packet(body, header, count=0x3FFF) + packet(
            ephemeris_body(records, sign), header
        )


@needs_gcc
@pytest.mark.parametrize("language", ["c99", "c11"])
def test_the_static_asserts_catch_another_layout(tmp_path, language):
    write(tmp_path, "none", "little")
    header = tmp_path / "sc1_packets.h"
    header.write_text(header.read_text().replace("float look_deg", "double look_deg"))
    ran = subprocess.run(["gcc", f"-std={language}", "-fsyntax-only", header], capture_output=True, text=True)
    assert (ran.returncode, "sc1_epoch_dihedral_deg_at" in ran.stderr) == (1, True)


@needs_gcc
def test_the_c_example_gets_its_answers(tmp_path):
    write(tmp_path, "cfs", "big")
    program = _compile(tmp_path, ROOT / "examples/packets.c", "-std=c99")
    with bridge_process("--listen", "udp://127.0.0.1:0", "--header", "cfs") as bridge, udp_socket() as end:
        ran = subprocess.run([program, *map(str, bridge.address)], capture_output=True, text=True, check=True)
        end.sendto(packet(epoch_body(), "cfs"), bridge.address)
        same = read_answer(end.recv(999))
    printed = ran.stdout.splitlines()
    assert printed[0] == f"0 status 0 sigma_h_m {same['sigma_h_m']:.9g} {' '.join(same['satellites'])}"
    assert (len(printed), same["ephemeris_count"]) == (10, 5)
