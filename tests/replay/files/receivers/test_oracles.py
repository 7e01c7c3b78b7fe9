"""Other decoders on the same bytes: two versions of RTKLIB, and the formats' own libraries."""

import csv
import gzip
import io
import json
import math
import operator
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import pyrtklib as rtk
import pytest
from msgspec.structs import replace
from pyrtcm import RTCMReader
from pysbf2 import SBFReader
from pyubx2 import UBX_MSGIDS, UBXReader

from sc1_replay.common.timescales import format_time
from sc1_replay.files import Navigation, Observations, SpacecraftOrbit, read_file
from sc1_replay.sources.recorded import load_sky
from sc1_service.orbits import positions_ecef_m
from support import rtklib
from support.receiver_streams import START_GPS_S, WEEK_S, ubx_rawx
from support.subframes import in_sbf, in_ubx

STREAMS = [
    "coldstart_20250425.ubx",
    "f9r_20250418_mixed.rtcm3",
    "gmsd_20121014_weekend.rtcm3",
    "oem729_20221213.rtcm3",
    "oem729_20230819.nov",
    "septentrio_20250401.sbf",
    "sky_20190430.rtcm3",
    "ublox_20260413.ubx",
]
# It stamps BeiDou in GPS time. RTKLIB takes that for a later epoch, and loses the other systems' messages.
MISSTAMPED = "gmsd_20121014_weekend.rtcm3"
SINCE_TOE_S = 600.0
DEMO5 = Path(rtklib.__file__).with_name("rtklib5_decoder.py")


class Log(NamedTuple):
    path: Path
    contents: dict

    @property
    def tracked(self):
        found = self.contents[Observations].tracked if Observations in self.contents else {}
        return {round(t_gps_s, 3): satellites for t_gps_s, satellites in found.items()}

    @property
    def near_gps_s(self):
        toes_gps_s = sorted(one.record.toe_gps_s for one in self.contents[Navigation].broadcasts)
        return min(self.tracked, default=toes_gps_s[len(toes_gps_s) // 2])

    def assert_has_orbits(self, orbits):
        """Gives their satellites."""
        found = defaultdict(list)
        for record in (replace(one.record, healthy=True) for one in self.contents[Navigation].broadcasts):
            positions = positions_ecef_m([record], record.toe_gps_s + SINCE_TOE_S)
            found[record.sv, record.toe_gps_s].append(positions[record.sv])
        for sv, toe_gps_s, pos_m in orbits:
            # SBF rounds GLONASS's velocity to single precision, which comes to 5 cm.
            assert min(math.dist(pos_m, own_m) for own_m in found[sv, toe_gps_s]) < 0.1, sv
        return {sv for sv, *_ in orbits}


@pytest.fixture
def opened(tmp_path):
    def read(name, data):
        (path := tmp_path / name).write_bytes(data)
        return Log(path, {type(one): one for one in read_file(path)})

    return read


@pytest.fixture
def log(request, real_data, opened):
    return opened(request.param, gzip.decompress((real_data / f"receivers/{request.param}.gz").read_bytes()))


def on(*names):
    return pytest.mark.parametrize("log", names, indirect=True)


def demo5(log):
    kind = {".rtcm3": "RTCM3", ".ubx": "UBX", ".sbf": "SEPT", ".nov": "OEM4"}[log.path.suffix]
    command = [sys.executable, DEMO5, kind, log.path, str(log.near_gps_s)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@on(*STREAMS)
def test_each_system_has_as_many_satellites_as_the_best_other_decoder_finds(real_data, log):
    with (real_data / "receivers/SOURCES.tsv").open() as table:
        (row,) = (
            one for one in csv.DictReader(table, delimiter="\t") if one["file"].startswith(log.path.name)
        )
    counts = " ".join(text for column, text in row.items() if column.startswith("satellites"))
    most = {system: max(map(int, re.findall(rf"\b{system}(\d+)", counts))) for system in "GRECJ"}
    toes_gps_s = {one.record.toe_gps_s for one in log.contents[Navigation].broadcasts}
    sky = load_sky([log.path])
    served = {record.sv for toe_gps_s in toes_gps_s for record in sky.records_at(toe_gps_s)}
    assert Counter(sv[0] for sv in served) >= Counter(most)


@pytest.mark.slow
@on(*STREAMS)
def test_orbits_and_tracking_are_those_of_rtklib_demo5(log):
    theirs = demo5(log)
    assert len(log.assert_has_orbits(theirs["orbits"])) > 15
    if log.path.name != MISSTAMPED:
        assert log.tracked.keys() == dict(theirs["tracked"]).keys()
        # It ends at C46, and doubts u-blox's first phases. The libraries' tests below are exact.
        assert all(log.tracked[t_gps_s] >= set(names) for t_gps_s, names in theirs["tracked"])
        alike = [
            {sv for sv in log.tracked[t] if not "C46" < sv < "D"} == set(names)
            for t, names in theirs["tracked"]
        ]
        assert alike.count(False) <= (log.path.suffix == ".ubx")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 300])
def test_random_broadcast_bits_mean_what_rtklib_reads_in_them(opened, seed):
    """The real streams have no F/NAV pages and no D2."""
    ubx = opened("random.ubx", b"".join([ubx_rawx(START_GPS_S, ["G05"]), *in_ubx(seed)]))
    assert ubx.assert_has_orbits(demo5(ubx)["orbits"]) >= {"G05", "J02", "E11", "C20", "C03"}
    sbf = opened("random.sbf", b"".join(in_sbf(seed)))
    assert sbf.assert_has_orbits(demo5(sbf)["orbits"]) == {"G05", "J02", "E11", "E12", "C20", "C03"}


@pytest.mark.peer
@on(*STREAMS)
def test_orbits_and_tracking_are_those_of_convbin(log, tmp_path):
    nav, obs = tmp_path / "nav", tmp_path / "obs"
    day, time = format_time(round(log.near_gps_s)).replace("-", "/").split("T")
    flags = ["-r", log.path.suffix[1:], "-tr", day, time, "-v", "3.04", "-f", "5", "-n", nav, "-o", obs]
    subprocess.run(["convbin", *flags, log.path], capture_output=True, check=True)
    names = set(re.findall(r"^[GRECJ]\d\d", nav.read_text(), re.MULTILINE))
    assert len(log.assert_has_orbits(list(_positions(nav, names)))) == len(names) > 8
    if log.tracked and log.path.name != MISSTAMPED:
        theirs = {round(t_gps_s, 3): names for t_gps_s, names in read_file(obs)[0].tracked.items()}
        assert theirs.keys() == log.tracked.keys()
        # It drops u-blox's valid phase where that scatters by over 0.02 cycles, SBF's E34, C38 and C43,
        # and two messages of the mixed stream. Other tests here hold those streams exactly.
        is_alike = operator.eq if log.path.name.startswith("oem729") else operator.le
        assert all(is_alike(names, log.tracked[t_gps_s]) for t_gps_s, names in theirs.items())


def _positions(nav, names):
    """One stream has a geostationary orbit as C50. RTKLIB tells that kind by name, and we by the orbit."""
    nav.write_text(nav.read_text().replace("\nC50 ", "\nC63 "))
    for sv, *rest in rtklib.broadcast_positions(rtklib.read_navigation(nav), {*names, "C63"}, SINCE_TOE_S):
        yield sv.replace("C63", "C50"), *rest


def parsed(reader, log, *identities):
    messages = (message for _, message in reader(io.BytesIO(log.path.read_bytes()), quitonerror=0))
    return [one for one in messages if one and one.identity.startswith(identities)]


def parsed_ubx(log, identity):
    """Parsing the other messages too would take ten times as long."""
    (key,) = (key for key, name in UBX_MSGIDS.items() if name == identity)
    frames = (
        frame for frame, _ in UBXReader(io.BytesIO(log.path.read_bytes()), quitonerror=0, parsing=False)
    )
    return [UBXReader.parse(frame) for frame in frames if frame.startswith(b"\xb5b" + key)]


def group(message, count, *names):
    return [[getattr(message, f"{name}_{index + 1:02d}") for name in names] for index in range(count)]


@pytest.mark.slow
@on("coldstart_20250425.ubx", "ublox_20260413.ubx")
def test_tracking_is_what_pyubx2_parses(log):
    assert log.tracked == {
        round(one.week * WEEK_S + one.rcvTow, 3): {
            f"{'GSEC_JR'[system]}{number:02d}"
            for system, number, *flags in group(one, one.numMeas, "gnssId", "svId", "cpValid", "halfCyc")
            if all(flags)
        }
        for one in parsed_ubx(log, "RXM-RAWX")
        if one.week
    }


@pytest.mark.slow
@on(MISSTAMPED)
def test_tracking_is_what_pyrtcm_parses(log):
    expected = [set()]
    for one in parsed(RTCMReader, log, "1077", "1087", "1117", "1127"):
        system = {"1077": "G", "1087": "R", "1117": "J", "1127": "C"}[one.identity]
        expected[-1] |= {
            f"{system}{int(number) % 192:02d}"
            for number, phase_ms, half_cycle in group(one, one.NCell, "CELLPRN", "DF406", "DF420")
            if phase_ms > -(2**-8) and not half_cycle
        }
        expected += [set()] * (not one.DF393)
    assert list(log.tracked.values()) == list(filter(None, expected))


@pytest.mark.slow
@on("f9r_20250418_mixed.rtcm3", "coldstart_20250425.ubx")
def test_states_are_what_pyubx2_parses(log):
    samples = log.contents[SpacecraftOrbit].segments[0].samples
    for name, prefix, found, within in (
        ("NAV-POSECEF", "ecef", samples.pos_ecef_m, 0.02),
        ("NAV-VELECEF", "ecefV", samples.vel_ecef_mps, 0.011),
    ):
        theirs = {one.iTOW: one for one in parsed_ubx(log, name)}
        for t_gps_s, vector in zip(samples.t_gps_s, found, strict=True):
            message = theirs[round(t_gps_s % WEEK_S * 1e3)]
            assert vector == pytest.approx([getattr(message, prefix + k) / 100 for k in "XYZ"], abs=within)


@pytest.mark.slow
@on("septentrio_20250401.sbf")
def test_beidous_blocks_which_rtklib_skips_are_what_pysbf2_parses(log):
    angles = {"M0": "M_0", "OMG0": "OMEGA_0", "i0": "i_0", "omg": "omega"}
    angles |= {"deln": "DEL_N", "OMGd": "OMEGADOT", "idot": "IDOT"}
    orbits, position, spare = [], rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2)
    for block in parsed(SBFReader, log, "BDSNav"):
        record, number = rtk.eph_t(), block.PRN - (140 if block.PRN <= 180 else 182)
        record.sat, record.A, record.e = (
            rtk.satid2no("C01" if number <= 5 else "C20"),
            block.SQRT_A**2,
            block.e,
        )
        for own, name in angles.items():
            setattr(record, own, getattr(block, name) * math.pi)
        for name in ("uc", "us", "ic", "is", "rc", "rs"):
            setattr(record, f"c{name}", getattr(block, f"C_{name}"))
        record.toes, record.toe = block.t_oe, rtk.gpst2time(block.WNt_oe + 1356, block.t_oe + 14)
        rtk.eph2pos(rtk.timeadd(record.toe, SINCE_TOE_S), record, position, spare, spare)
        toe_gps_s = (block.WNt_oe + 1356) * WEEK_S + block.t_oe + 14
        orbits.append((f"C{number:02d}", toe_gps_s, [position[axis] for axis in range(3)]))
    assert len(log.assert_has_orbits(orbits)) == 20
