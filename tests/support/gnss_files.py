"""Small RINEX, SP3, OEM and CSV files of made-up orbits, written from the formats' specifications."""

import math
from datetime import datetime, timedelta

import numpy as np

GM, SPIN = 3.986004418e14, 7.2921151467e-5
GPS_EPOCH = datetime(1980, 1, 6)
NOON = datetime(2023, 3, 15, 12)  # a Wednesday


def gps_s(moment):
    return (moment - GPS_EPOCH).total_seconds()


def after(seconds, start=NOON):
    return start + timedelta(seconds=float(seconds))


T0 = gps_s(NOON)


def label(content, name):
    return f"{content:60}{name}\n"


def nav_header(version=3.04, kind="N: GNSS NAV DATA", system="M"):
    return label(f"{version:9.2f}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE") + label(
        "", "END OF HEADER"
    )


def _record(sv, when, rows, version, number):
    if version < 3:
        start = f"{sv} {when:%y} {when.month:2} {when.day:2} {when.hour:2} {when.minute:2}{when.second:5.1f}"
    else:
        start = f"{sv} {when:%Y %m %d %H %M %S}"
    indent = " " * (len(sv) + 1)
    fields = ["".join(" " * 19 if value is None else number(value) for value in row) for row in rows]
    return f"{start}{fields[0]}\n" + "".join(f"{indent}{line}\n" for line in fields[1:])


def kepler(sv="G01", when=NOON, version=3, number="{:19.12E}".format, **changes):
    """Each satellite has an orbit of its own, which its records for all times agree on."""
    week, toe = divmod(gps_s(when), 604_800)
    since_s = gps_s(when) - T0
    place = int(sv[-2:]) - 1 + (ord(sv[0]) - ord("G")) / 10 * sv[0].isalpha()
    values = {"e": 0.0125, "sqrt_a": 5153.5, "i0": 0.96 - 2e-10 * since_s, "toe": toe, "week": week}
    values |= {
        "m0": (0.75 + place + changes.get("ahead_rad", 0) + (3.986005e14**0.5 / 5153.5**3 + 4.5e-9) * since_s)
        % math.tau
    }
    values |= {
        "omega0": math.fmod(-2.25 - 8e-9 * since_s - SPIN * 604_800 * (week - T0 // 604_800), math.tau)
    }
    values |= {"health": 0, "accuracy": 2, "fit": 4, "source": 1, "sent": toe - 600, "spare": 0} | changes
    rows = [
        (1e-4, -2e-12, 0),
        (17, -52.5, 4.5e-9, values["m0"]),
        (-2.5e-6, values["e"], 4.25e-6, values["sqrt_a"]),
        (values["toe"], 1.5e-7, values["omega0"], -9e-8),
        (values["i0"], 310.25, -1.625, -8e-9),
        (-2e-10, values["source"], values["week"], values["spare"]),
        (values["accuracy"], values["health"], -3e-9, 17),
        (values["sent"], values["fit"], values["spare"], values["spare"]),
    ]
    return _record(sv, when, rows, version, number)


def glonass(sv="R01", when=NOON, version=3, health=0, fifth_line=False):
    rows = [
        (1e-5, 0, 43_200),
        (12_000.5, -1.5, 1e-9, health),
        (-9_000.25, 1.75, -2e-9, 1),
        (20_625, 1.625, 0, 0),
    ]
    return _record(sv, when, rows + [(179, None, 2, 3)] * fifth_line, version, "{:19.12E}".format)


def slot(number, since_s):
    """A GLONASS orbit. Slots whose numbers differ by four are opposite each other."""
    plane = (number - 1) // 8
    cos, sin = math.cos(plane * math.tau / 3), math.sin(plane * math.tau / 3)
    state = circle(since_s, 25.51e6, math.radians(15 * plane - 45 * number), 1.13)
    return np.array(state) @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]


def flying(sv="R01", when=NOON, place=None, health=0, flags=None, sent_s=-900, late_s=0):
    """A GLONASS record of the orbit in slot `place`, by default its own. `late_s` adds a leap second."""
    pos_km, vel_kmps = np.array(slot(place or int(sv[1:]), gps_s(when) + late_s - T0)) / 1e3
    rows = [
        (1e-5, 0, (gps_s(when) + sent_s) % 604_800),
        *zip(pos_km, vel_kmps, (0, 0, 0), (health, 1, 0), strict=True),
    ]
    return _record(sv, when, rows + [(179, None, 2, flags)] * (flags is not None), 3, "{:19.12E}".format)


def newer(sv, message, when=NOON, a_dot=0.0, n_dot=0.0, health=0, accuracy=0, **elements):
    """A RINEX 4 record of CNAV or CNV1 to CNV3, on the orbit of `kepler`."""
    toe = gps_s(when) % 604_800
    first, *lines = kepler(sv, when, source=n_dot, toe=toe - 9000 * (sv[0] != "C"), **elements).splitlines(
        True
    )
    rows = [(0, 0, 0, 0)] * (1 + (message in ("CNV1", "CNV2")))
    status = (0, health, accuracy, 0) if sv[0] == "C" else (accuracy, health, 0, 0)
    rows = [*rows, status] if sv[0] == "C" else [status, *rows]
    rest = _record(sv, when, [(), *rows, (toe - 600,)], 3, "{:19.12E}".format).partition("\n")[2]
    return f"> EPH {sv} {message}\n{first}    {a_dot:19.12E}{lines[0][23:]}{''.join(lines[1:5])}{rest}"


def circle(since_s, radius_m=6.9e6, phase_rad=0.0, inclination_rad=1.7, spin=SPIN):
    """Position and velocity on a circular orbit, seen from a frame that turns at `spin`."""
    rate = (GM / radius_m**3) ** 0.5
    angle, turn = phase_rad + rate * since_s, spin * since_s
    node, top = np.array([1, 0, 0]), np.array([0, np.cos(inclination_rad), np.sin(inclination_rad)])
    pos = radius_m * (np.cos(angle) * node + np.sin(angle) * top)
    vel = radius_m * rate * (np.cos(angle) * top - np.sin(angle) * node)
    vel = vel + spin * np.array([pos[1], -pos[0], 0])
    rotation = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    return rotation @ pos, rotation @ vel


def gnss(sv, since_s):
    return circle(since_s, 26.56e6, int(sv[1:]) + ord(sv[0]) / 7, 0.96)


def sp3(names=("G01", "G02"), times_s=range(0, 14_400, 900), version="c", scale="GPS", **options):
    """Options: `velocities`, `orbit` (like `gnss`), `absent` and `zero` (pairs of name and time)."""
    velocities, orbit = options.get("velocities", False), options.get("orbit", gnss)

    def date(since_s):
        when = after(since_s)
        return f"{when.year} {when.month:2} {when.day:2} {when.hour:2} {when.minute:2} {when.second:11.8f}"

    shown = {sv: f"{int(sv[1:]):3}" if version == "a" else sv for sv in names}
    step_s = times_s[1] - times_s[0] if len(times_s) > 1 else 900
    lines = [
        f"#{version}{'PV'[velocities]}{date(times_s[0])} {len(times_s):7} ORBIT IGS20 FIT TEST",
        f"## 2253 302400.00000000 {step_s:14.8f} 60018 0.5000000000000",
        *(
            f"+  {'' if start else len(names):3}   " + "".join(list(shown.values())[start : start + 17])
            for start in range(0, len(names), 17)
        ),
        f"%c M  cc {'ccc' if version == 'a' else scale:3} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* made up",
    ]
    for since_s in times_s:
        lines.append(f"*  {date(since_s)}")
        for sv in names:
            if (sv, since_s) not in options.get("absent", ()):
                pos, vel = np.array(orbit(sv, since_s)) * ((sv, since_s) not in options.get("zero", ()))
                for kind, vector in [("P", pos / 1e3), ("V", vel * 10)][: 1 + velocities]:
                    lines.append(f"{kind}{shown[sv]}" + "".join(f"{part:14.6f}" for part in (*vector, 1.5)))
    return "\n".join([*lines, "EOF", ""])


def table(times_s=range(0, 300, 10), velocities=True, start=NOON, scale="gps", **orbit):
    lines = [f"time_{scale},x_m,y_m,z_m" + ",vx_mps,vy_mps,vz_mps" * velocities]
    for since_s in times_s:
        pos, vel = circle(since_s, **orbit)
        numbers = [f"{part:.3f}" for part in pos] + [f"{part:.6f}" for part in vel] * velocities
        lines.append(",".join([after(since_s, start).isoformat(), *numbers]))
    return "\n".join([*lines, ""])


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2023-03-16T00:00:00\nORIGINATOR = TEST\n" + "".join(
        segments
    )


def oem_segment(times_s=range(0, 300, 10), ahead_s=0.0, orbit=circle, **metadata):
    """`ahead_s` is how far the segment's time scale is ahead of GPS time."""
    first, last = (after(since_s + ahead_s).isoformat() for since_s in (times_s[0], times_s[-1]))
    keys = {"OBJECT_NAME": "A", "OBJECT_ID": "2023-001A", "CENTER_NAME": "EARTH", "REF_FRAME": "ITRF2020"}
    keys |= {"TIME_SYSTEM": "GPS", "START_TIME": first, "STOP_TIME": last} | metadata
    states = [
        " ".join(
            [after(since_s + ahead_s).isoformat(), *(f"{x / 1e3:.9f}" for x in np.ravel(orbit(since_s)))]
        )
        for since_s in times_s
    ]
    return "\n".join(["META_START", *(f"{key} = {keys[key]}" for key in keys), "META_STOP", *states, ""])


def obs_header(version, types=("C1", "L1"), marker="A", scale="GPS", systems="GRES"):
    text = label(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE")
    text += label(marker, "MARKER NAME") + obs_types(version, types, systems)
    text += label(f"  2023     3    15    12     0    0.0000000     {scale}", "TIME OF FIRST OBS")
    return text + label("", "END OF HEADER")


def obs_types(version, types, systems="GRES"):
    if version < 3:
        return "".join(
            label(
                f"{'' if at else len(types):6}" + "".join(f"{name:>6}" for name in types[at : at + 9]), name
            )
            for at in range(0, len(types), 9)
            for name in ["# / TYPES OF OBSERV"]
        )
    return "".join(
        label(
            (" " * 6 if at else f"{system}{len(types):5}")
            + "".join(f" {name}C" for name in types[at : at + 13]),
            "SYS / # / OBS TYPES",
        )
        for system in systems
        for at in range(0, len(types), 13)
    )


def obs_epoch(version, since_s, values, flag=0):
    """`values` maps each satellite to its observations, None for a blank one."""
    when = after(since_s)
    date = f"{when:%m %d %H %M}{when.second + when.microsecond / 1e6:11.7f}  {flag}{len(values):3}"
    fields = {sv: [" " * 16 if x is None else f"{x:14.3f} 7" for x in row] for sv, row in values.items()}
    if version >= 3:
        lines = [f"> {when:%Y} {date}", *(sv + "".join(row) for sv, row in fields.items())]
    else:
        names = ["".join(list(values)[at : at + 12]) for at in range(0, len(values), 12)] or [""]
        lines = [f" {when:%y} {date}{names[0]}", *(" " * 32 + more for more in names[1:])]
        lines += ["".join(row[at : at + 5]) for row in fields.values() for at in range(0, len(row), 5)]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def obs_event(version, flag, text):
    return f"{'>' if version >= 3 else '':{31 if version >= 3 else 28}}{flag}{text.count(chr(10)):3}\n{text}"


def phase(*names):
    return dict.fromkeys(names, (21_000_000.125, 110_000_000.5))


def observations(version=3.04, times_s=(0, 10, 20), names=("G01", "G02"), **header):
    return obs_header(version, **header) + "".join(obs_epoch(version, t, phase(*names)) for t in times_s)
