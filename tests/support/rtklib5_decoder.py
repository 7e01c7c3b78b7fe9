"""RTKLIB demo5's reading of a log, as JSON. It runs as a process of its own, since it can crash.

Arguments: the format's name, the file, and a GPS time near the log's.
"""

import json
import sys

import pyrtklib5 as rtk

_GPS_EPOCH_UNIX_S = 315_964_800
SINCE_TOE_S = 600.0


def gps_s(time):
    return time.time - _GPS_EPOCH_UNIX_S + time.sec


def name(number):
    text = rtk.Arr1Dchar(8)
    rtk.satno2id(number, text)
    sv = text[0][:3]
    return f"S{sv[1:]}" if sv[0] == "1" else sv


def main(kind, path, near_gps_s):
    near = rtk.gpst2time(*map(int, divmod(float(near_gps_s), 604_800)))
    rtk.timeset(near)
    if kind == "RTCM3":
        state = rtk.rtcm_t()
        rtk.init_rtcm(state)
        state.time = near
        step = lambda file: rtk.input_rtcm3f(state, file)  # noqa: E731
    else:
        state, number = rtk.raw_t(), getattr(rtk, f"STRFMT_{kind}")
        rtk.init_raw(state, number)
        step = lambda file: rtk.input_rawf(state, number, file)  # noqa: E731
    file, orbits, tracked = rtk.FileWrapper(path, "rb"), [], {}
    position, clock, variance = rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2), rtk.Arr1Ddouble(1)
    while (status := step(file)) != -2:
        if status == 1:
            for one in (state.obs.data[index] for index in range(state.obs.n)):
                if any(one.L[band] and not one.LLI[band] & 2 for band in range(rtk.NFREQ + rtk.NEXOBS)):
                    tracked.setdefault(round(gps_s(one.time), 3), []).append(name(one.sat))
        elif status == 2 and (sv := name(state.ephsat))[0] in "GRECJ":
            if sv[0] == "R":
                record, locate = state.nav.geph[int(sv[1:]) - 1], rtk.geph2pos
            else:
                record, locate = state.nav.eph[state.ephsat - 1 + rtk.MAXSAT * state.ephset], rtk.eph2pos
            locate(rtk.timeadd(record.toe, SINCE_TOE_S), record, position, clock, variance)
            orbits.append([sv, gps_s(record.toe), [position[axis] for axis in range(3)]])
    print(json.dumps({"orbits": orbits, "tracked": list(tracked.items())}))


if __name__ == "__main__":
    main(*sys.argv[1:])
