"""Small almanacs, element sets, ephemerides and attitudes, written from the formats' specifications."""

import json
import math

import numpy as np

from support.gnss_files import T0, after, circle

WEEK, TOA_S = map(int, divmod(T0, 604_800))


def almanac_entry(prn, **changes):
    orbit = {"e": 0.01, "i0": 0.96, "node_rate": -8e-9, "sqrt_a": 5153.6, "perigee": 0.5}
    place = {"node": prn % 6 - 2.5, "m0": math.remainder(prn * 0.85, math.tau)}
    return {"prn": prn, "health": 0, "week": WEEK % 1024, "toa": TOA_S} | orbit | place | changes


def yuma(*entries):
    return "".join(
        """\
******** Week {week} almanac for PRN-{prn:02} ********
ID:                         {prn:02}
Health:                     {health:03}
Eccentricity:               {e:.10E}
Time of Applicability(s):  {toa:.4f}
Orbital Inclination(rad):   {i0:.10f}
Rate of Right Ascen(r/s):  {node_rate:.10E}
SQRT(A)  (m 1/2):           {sqrt_a:.6f}
Right Ascen at Week(rad):  {node:.10E}
Argument of Perigee(rad):   {perigee:.9f}
Mean Anom(rad):            {m0:.10E}
Af0(s):                     0.1000000000E-004
Af1(s/s):                   0.0000000000E+000
week:                        {week}

""".format(**entry)
        for entry in entries
    )


def sem(*entries):
    text = f"{len(entries)}  CURRENT.ALM\n {entries[0]['week']} {entries[0]['toa']:.0f}\n\n"
    for one in entries:
        tilt, rate, node, perigee, m0 = (
            one[key] / math.pi for key in ("i0", "node_rate", "node", "perigee", "m0")
        )
        rows = [(one["e"], tilt - 0.3, rate), (one["sqrt_a"], node, perigee), (m0, 1e-5, 0)]
        numbers = "".join(" ".join(f"{value: .14E}" for value in row) + "\n" for row in rows)
        text += f"{one['prn']}\n{one['prn'] + 40}\n{one.get('ura', 0)}\n{numbers}{one['health']}\n11\n\n"
    return text


def elements(name="A", number=90001, revolutions=15.19, inclination=97.44, place=0, since_s=0, **changes):
    """An OMM's values. Its epoch is NOON in UTC, and `place` moves it along and across its orbit."""
    return {
        "OBJECT_NAME": name,
        "OBJECT_ID": "2023-001A",
        "EPOCH": after(since_s).isoformat(timespec="microseconds"),
        "MEAN_MOTION": revolutions,
        "ECCENTRICITY": 0.0012,
        "INCLINATION": inclination,
        "RA_OF_ASC_NODE": 60.0 * place % 360,
        "ARG_OF_PERICENTER": 90.0,
        "MEAN_ANOMALY": 49.0 * place % 360,
        "NORAD_CAT_ID": number,
        "BSTAR": 0,
    } | changes


def navstar(name, place, **changes):
    return elements(name, 91000 + place, place=place, **{"revolutions": 2.0056, "inclination": 55} | changes)


def tle(*sets):
    text = ""
    for one in sets:
        epoch = np.datetime64(one["EPOCH"])
        day = (epoch - epoch.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 1
        lines = (
            f"1 {one['NORAD_CAT_ID']:05}U 23001A   {one['EPOCH'][2:4]}{day:012.8f}"
            "  .00000000  00000+0  00000+0 0  999",
            "2 {NORAD_CAT_ID:05} {INCLINATION:8.4f} {RA_OF_ASC_NODE:8.4f} {0:07.0f} {ARG_OF_PERICENTER:8.4f} "
            "{MEAN_ANOMALY:8.4f} {MEAN_MOTION:11.8f}    1".format(one["ECCENTRICITY"] * 1e7, **one),
        )
        text += f"{one['OBJECT_NAME']}\n" * bool(one["OBJECT_NAME"])
        for line in lines:
            text += f"{line}{(sum(int(char) for char in line if char.isdigit()) + line.count('-')) % 10}\n"
    return text


def _tags(values):
    return "".join(f"<{key}>{value}</{key}>" for key, value in values.items())


def _keys(values):
    return "".join(f"{key} = {value}\n" for key, value in values.items())


def omm_text(*sets):
    return "".join(f"CCSDS_OMM_VERS = 2.0\n{_keys(one)}" for one in sets)


def omm_xml(*sets):
    messages = (
        f'<omm version="2.0"><header/><body><segment>{_tags(one)}</segment></body></omm>\n' for one in sets
    )
    return f'<?xml version="1.0"?>\n<ndm>\n{"".join(messages)}</ndm>\n'


def omm_json(*sets):
    return json.dumps(sets)


def omm_csv(*sets):
    return "".join(",".join(map(str, row)) + "\n" for row in (sets[0], *(one.values() for one in sets)))


def oem_xml(times_s=range(0, 300, 10), orbit=circle, **metadata):
    keys = {
        "OBJECT_NAME": "A",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "ITRF2020",
        "TIME_SYSTEM": "GPS",
    } | metadata
    names = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    rows = ([after(t).isoformat(), *(f"{x / 1e3:.9f}" for x in np.ravel(orbit(t)))] for t in times_s)
    states = "".join(
        f"<stateVector>{_tags(dict(zip(names, row, strict=True)))}</stateVector>\n" for row in rows
    )
    return (
        '<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="2.0"><header></header><body><segment>\n'
        f"<metadata>{_tags(keys)}</metadata><data>\n{states}</data></segment></body></oem>\n"
    )


def stk(states, boundaries_s=(), table="EphemerisTimePosVel", **keys):
    """`states` pairs seconds after NOON with the numbers of a row."""
    keys = {"ScenarioEpoch": f"{after(-18):%d %b %Y %H:%M:%S.%f}", "CoordinateSystem": "Fixed"} | keys
    lines = ["stk.v.11.0", "BEGIN Ephemeris", *(f"{key} {value}" for key, value in keys.items())]
    if boundaries_s:
        lines += ["BEGIN SegmentBoundaryTimes", *map(str, boundaries_s), "END SegmentBoundaryTimes"]
    rows = (" ".join(f"{x:.14e}" for x in (since_s, *np.ravel(state))) for since_s, state in states)
    return "\n".join([*lines, table, *rows, "END Ephemeris", ""])


def sampled(orbit=circle, times_s=range(0, 300, 10)):
    return [(since_s, orbit(since_s)) for since_s in times_s]


def eof(times_s=range(0, 300, 10), qualities=None):
    states = ""
    for since_s in times_s:
        times = {
            "TAI": f"TAI={after(since_s + 19).isoformat()}",
            "UTC": f"UTC={after(since_s - 18).isoformat()}",
        }
        parts = zip(("X", "Y", "Z", "VX", "VY", "VZ"), np.ravel(circle(since_s)), strict=True)
        state = "".join(f'<{key} unit="{"m/s" if key[1:] else "m"}">{x:.6f}</{key}>' for key, x in parts)
        quality = (qualities or {}).get(since_s, "NOMINAL")
        states += f"<OSV>{_tags(times)}{state}<Quality>{quality}</Quality></OSV>\n"
    return (
        '<?xml version="1.0"?>\n<Earth_Explorer_File><Earth_Explorer_Header><Mission>Sentinel-1A</Mission>\n'
        "<Ref_Frame>EARTH_FIXED</Ref_Frame></Earth_Explorer_Header><Data_Block><List_of_OSVs>\n"
        f"{states}</List_of_OSVs></Data_Block></Earth_Explorer_File>\n"
    )


def _aem_keys(metadata):
    keys = {"OBJECT_NAME": "A", "REF_FRAME_A": "ITRF", "REF_FRAME_B": "SC_BODY_1", "TIME_SYSTEM": "GPS"}
    return keys | {"ATTITUDE_TYPE": "QUATERNION"} | metadata


def aem(states, version="2.0", **metadata):
    """`states` pairs seconds after NOON with the numbers of a row."""
    rows = "".join(" ".join([after(t).isoformat(), *(f"{x:.12f}" for x in row)]) + "\n" for t, row in states)
    keys = _keys(_aem_keys(metadata))
    return f"CCSDS_AEM_VERS = {version}\nMETA_START\n{keys}META_STOP\nDATA_START\n{rows}DATA_STOP\n"


def aem_xml(states):
    rows = "".join(
        f"<attitudeState><quaternionEphemeris><EPOCH>{after(t).isoformat()}</EPOCH><quaternion>"
        f"{_tags({'QC': w, 'Q1': x, 'Q2': y, 'Q3': z})}</quaternion></quaternionEphemeris></attitudeState>\n"
        for t, (x, y, z, w) in states
    )
    return (
        f'<aem version="2.0"><header/><body><segment><metadata>{_tags(_aem_keys({}))}</metadata><data>\n'
        f"{rows}</data></segment></body></aem>\n"
    )
