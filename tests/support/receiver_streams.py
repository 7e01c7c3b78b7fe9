"""What receivers in orbit would send, made by the formats' own libraries. pyrtcm has no encoder."""

import math
from datetime import datetime, timedelta

import erfa
import numpy as np
from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET, calc_crc24q
from pysbf2 import SBFMessage
from pyubx2 import GET, UBXMessage

from sc1_replay.sources.simulated import SimulatedFormation, SimulatedSky

WEEK_S = 604_800
START_GPS_S = 2300 * WEEK_S + 3 * 86_400 + 7200.0  # 2024-02-07T02:00:00
_UBX_SYSTEMS = {"G": 0, "E": 2, "C": 3, "J": 5, "R": 6}
_SBF_SYSTEMS = {"G": (0, 0), "R": (37, 8), "E": (70, 17), "C": (140, 28), "J": (180, 6)}
_NOVATEL_SYSTEMS = {"G": (0, 0, 0), "R": (1, 37, 0), "E": (3, 0, 2), "C": (4, 0, 0), "J": (5, 192, 0)}


def flight(role, t_gps_s, name="helix"):
    state = SimulatedFormation(name, START_GPS_S).states_at(t_gps_s)[role == "deputy"]
    return np.array(state.pos_ecef_m), np.array(state.vel_ecef_mps)


def geodetic(pos_m, vel_mps):
    """Latitude, longitude and height, and the velocity to the north, east and up."""
    lon, lat, height_m = erfa.gc2gd(1, pos_m)
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    east = np.array([-math.sin(lon), math.cos(lon), 0])
    return (float(lat), float(lon), float(height_m)), [
        float(vel_mps @ axis) for axis in (np.cross(up, east), east, up)
    ]


def _week_and_ms(t_gps_s):
    return divmod(round(t_gps_s * 1e3), WEEK_S * 1000)


def ubx(name, **fields):
    return UBXMessage(name[:3], name, GET, **fields).serialize()


def ubx_pvt(t_gps_s, pos_m, vel_mps, fix_type=3):
    (lat, lon, height_m), (north, east, up) = geodetic(pos_m, vel_mps)
    utc = datetime(1980, 1, 6) + timedelta(seconds=round(t_gps_s) - 18)
    return ubx(
        "NAV-PVT",
        iTOW=_week_and_ms(t_gps_s)[1],
        **{key: getattr(utc, key) for key in ("year", "month", "day", "hour", "second")},
        min=utc.minute,
        nano=round(math.remainder(t_gps_s, 1) * 1e9),
        validDate=1,
        validTime=1,
        fixType=fix_type,
        gnssFixOk=int(fix_type == 3),
        lat=math.degrees(lat),
        lon=math.degrees(lon),
        height=round(height_m * 1e3),
        velN=round(north * 1e3),
        velE=round(east * 1e3),
        velD=round(-up * 1e3),
    )


def ubx_ecef(t_gps_s, pos_m, vel_mps, timed=True):
    week, ms = _week_and_ms(t_gps_s)
    position = ubx(
        "NAV-POSECEF", iTOW=ms, **{f"ecef{k}": round(100 * v) for k, v in zip("XYZ", pos_m, strict=True)}
    )
    velocity = ubx(
        "NAV-VELECEF", iTOW=ms, **{f"ecefV{k}": round(100 * v) for k, v in zip("XYZ", vel_mps, strict=True)}
    )
    ns = round(math.remainder(t_gps_s, 1e-3) * 1e9) if t_gps_s % 1 else 0
    return (
        position + velocity + timed * ubx("NAV-TIMEGPS", iTOW=ms, fTOW=ns, week=week, towValid=1, weekValid=1)
    )


def ubx_rawx(t_gps_s, satellites, **changes):
    week, ms = _week_and_ms(t_gps_s)
    rows = (
        {"gnssId": _UBX_SYSTEMS[sv[0]], "svId": int(sv[1:]), "cpMes": 1e8, "cpValid": 1, "halfCyc": 1}
        | changes.get(sv, {})
        for sv in satellites
    )
    return ubx("RXM-RAWX", rcvTow=ms / 1e3, week=week, numMeas=len(satellites), **_numbered(rows))


def _numbered(rows):
    return {f"{key}_{index:02d}": value for index, row in enumerate(rows, 1) for key, value in row.items()}


def sbf(name, t_gps_s, **fields):
    week, ms = _week_and_ms(t_gps_s)
    return SBFMessage(name, TOW=ms, WNc=week, **fields).serialize()


def sbf_cartesian(t_gps_s, pos_m, vel_mps, **changes):
    """Its time stamp is a whole millisecond, and the clock's bias makes up the rest."""
    state = dict(zip(("X", "Y", "Z", "Vx", "Vy", "Vz"), map(float, (*pos_m, *vel_mps)), strict=True))
    bias_ms = (round(t_gps_s, 3) - t_gps_s) * 1e3
    return sbf("PVTCartesian", t_gps_s, **{"Type": 1, "RxClkBias": bias_ms} | state | changes)


def sbf_geodetic(t_gps_s, pos_m, vel_mps):
    names = ("Latitude", "Longitude", "Height", "Vn", "Ve", "Vu")
    place, motion = geodetic(pos_m, vel_mps)
    bias_ms = (round(t_gps_s, 3) - t_gps_s) * 1e3
    return sbf(
        "PVTGeodetic", t_gps_s, Type=1, RxClkBias=bias_ms, **dict(zip(names, (*place, *motion), strict=True))
    )


def sbf_measurements(t_gps_s, satellites, **changes):
    rows = (
        {"SVID": _SBF_SYSTEMS[sv[0]][0] + int(sv[1:]), "SigIdxLo": _SBF_SYSTEMS[sv[0]][1], "CodeLSB": 2e6}
        | changes.get(sv, {})
        for sv in satellites
    )
    return sbf("MeasEpoch", t_gps_s, N1=len(satellites), SB1Length=20, SB2Length=12, **_numbered(rows))


def novatel(name, t_gps_s, fields, binary=True):
    """From the fields of the ASCII log."""
    from novatel_edie import oem

    week, ms = _week_and_ms(t_gps_s)
    text = f"#{name}A,COM1,0,50.0,FINESTEERING,{week},{ms / 1e3:.3f},02000000,0000,16000;"
    log = oem.Decoder().decode(f"{text}{','.join(map(str, fields))}*00000000\r\n".encode())
    return bytes((log.to_binary() if binary else log.to_ascii()).message)


def novatel_xyz(t_gps_s, pos_m, vel_mps, status="SOL_COMPUTED", lag_s=0.0, binary=True):
    fields = [status, "SINGLE", *pos_m, 1, 1, 1, status, "DOPPLER_VELOCITY", *vel_mps, 1, 1, 1]
    return novatel("BESTXYZ", t_gps_s, [*fields, '""', lag_s, 0, 0, 9, 9, 9, 9, 0, "00", "00", "00"], binary)


def novatel_geodetic(t_gps_s, pos_m, vel_mps):
    (lat, lon, height_m), (north, east, up) = geodetic(pos_m, vel_mps)
    place = [
        "SOL_COMPUTED",
        "SINGLE",
        math.degrees(lat),
        math.degrees(lon),
        height_m - 30,
        30,
        "WGS84",
        1,
        1,
        1,
    ]
    motion = [
        "SOL_COMPUTED",
        "DOPPLER_VELOCITY",
        0,
        0,
        math.hypot(north, east),
        math.degrees(math.atan2(east, north)) % 360,
    ]
    return novatel("BESTPOS", t_gps_s, [*place, '""', 0, 0, 9, 9, 9, 9, "00", "00", "00", "00"]) + novatel(
        "BESTVEL", t_gps_s, [*motion, up, 0]
    )


def novatel_range(t_gps_s, satellites, binary=True, **statuses):
    fields = [len(satellites)]
    for sv in satellites:
        system, first, kind = _NOVATEL_SYSTEMS[sv[0]]
        status = statuses.get(sv, 0x1C04) | system << 16 | kind << 21
        fields += [first + int(sv[1:]), 0, 2e7, 0.1, -1e8, 0.01, 0, 45, 100, f"{status:08x}"]
    return novatel("RANGE", t_gps_s, fields, binary)


# For each way of sending an epoch, the encoders of its fix and of its measurements.
MAKES = {
    "UBX PVT": (ubx_pvt, ubx_rawx),
    "UBX ECEF": (ubx_ecef, ubx_rawx),
    "SBF Cartesian": (sbf_cartesian, sbf_measurements),
    "SBF geodetic": (sbf_geodetic, sbf_measurements),
    "NovAtel XYZ": (novatel_xyz, novatel_range),
    "NovAtel geodetic": (novatel_geodetic, novatel_range),
}


def epoch_bytes(make, role, t_gps_s, satellites):
    fix, measurements = MAKES[make]
    return fix(t_gps_s, *flight(role, t_gps_s)) + measurements(t_gps_s, satellites)


def rtcm_frame(fields):
    """From pairs of a value and its bits."""
    bits = "".join(f"{value & (1 << size) - 1:0{size}b}" for value, size in fields)
    payload = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + calc_crc24q(frame).to_bytes(3)


def rtcm(number, **values):
    """A message without groups, from values like DF009=5."""
    fields = []
    for name in RTCM_PAYLOADS_GET[str(number)]:
        if name in RTCM_DATA_FIELDS:
            kind, bits, scale, _ = RTCM_DATA_FIELDS[name]
            value = round(values.get(name, number * (name == "DF002")) / (scale or 1))
            fields.append((-value | 1 << bits - 1 if kind == "SNT" and value < 0 else value, bits))
    return rtcm_frame(fields)


def rtcm_ephemeris(record, week=None, **changes):
    """Message 1019 or 1046."""
    own_week, toe_s = divmod(record.toe_gps_s, WEEK_S)
    week = own_week if week is None else week
    angles = (record.m0_rad, record.omega0_rad, record.i0_rad, record.omega_rad)
    rates = (record.delta_n_radps, record.omega_dot_radps, record.idot_radps)
    values = [int(record.sv[1:]), toe_s, record.sqrt_a_sqrtm, record.e]
    values += [math.remainder(angle, math.tau) / math.pi for angle in (*angles, *rates)]
    if record.sv[0] == "G":
        number, names, more = 1019, (9, 93, 92, 90, 88, 95, 97, 99, 87, 100, 79), {"DF076": week % 1024}
    else:
        number, names, more = (
            1046,
            (252, 304, 303, 301, 299, 306, 308, 310, 298, 311, 292),
            {"DF289": week - 1024},
        )
    return rtcm(
        number, **{f"DF{name:03d}": value for name, value in zip(names, values, strict=True)} | more | changes
    )


def rtcm_sky(t_gps_s=START_GPS_S, systems="GE"):
    return b"".join(rtcm_ephemeris(one) for one in SimulatedSky().records_at(t_gps_s) if one.sv[0] in systems)


def rtcm_msm4(number, epoch_ms, cells, is_last=True):
    """`cells` has for each satellite's number its phase and its half-cycle flag, on signal 2."""
    head = [(number, 12), (0, 12), (epoch_ms, 30), (not is_last, 1), (0, 18)]
    masks = [(sum(1 << 64 - sv for sv in cells), 64), (1 << 30, 32), *[(1, 1)] * len(cells)]
    phases, halves = zip(*(cells[sv] for sv in sorted(cells)), strict=True)
    columns = [([70] * len(cells), 8), ([0] * len(cells), 10), ([0] * len(cells), 15), (phases, 22)]
    columns += [([15] * len(cells), 4), (halves, 1), ([45] * len(cells), 6)]
    return rtcm_frame([*head, *masks, *((value, bits) for values, bits in columns for value in values)])
