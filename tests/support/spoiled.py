"""Real broadcast records, spoiled as merged files are, and changed as satellites are."""

import math
from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from sc1_messages import StateRecord
from support.gnss_files import GM, SPIN

DAY_S = 86_400


def opposite(sv):
    """The GLONASS slot that shares its frequency."""
    number = int(sv[1:])
    return f"R{(number - 1) // 8 * 8 + (number + 3) % 8 + 1:02}"


def changed(broadcast, **values):
    return replace(broadcast, record=replace(broadcast.record, **values))


class Day:
    """One system's records, and which of them no check should believe. Times are hours of the day."""

    def __init__(self, broadcasts, names):
        """`names` are satellites or systems."""
        self._true = defaultdict(list)
        for one in broadcasts:
            if one.record.sv.startswith(names):
                self._true[one.record.sv].append(one)
        self.names = sorted(self._true)
        self._now = {sv: list(own) for sv, own in self._true.items()}
        self.start_gps_s = round(min(one.record.toe_gps_s for one in broadcasts) / DAY_S) * DAY_S
        self._wrong = []

    def _within(self, broadcasts, hours):
        start_gps_s, end_gps_s = (self.start_gps_s + 3600 * hour - 60 for hour in hours)
        return [one for one in broadcasts if start_gps_s <= one.record.toe_gps_s < end_gps_s]

    def silence(self, sv, hours=(-24, 48)):
        gone = set(map(id, self._within(self._now[sv], hours)))
        self._now[sv] = [one for one in self._now[sv] if id(one) not in gone]

    def give(self, sv, owner, hours, beside=False, is_wrong=True):
        """The owner's records go under this name too, in place of its own or beside them."""
        if not beside:
            self.silence(sv, hours)
        given = [changed(one, sv=sv) for one in self._within(self._true[owner], hours)]
        self._now[sv] += given
        self._wrong += given * is_wrong

    def alter(self, sv, hours, change, is_wrong=False):
        altered = [change(one) for one in self._within(self._now[sv], hours)]
        self.silence(sv, hours)
        self._now[sv] += altered
        self._wrong += altered * is_wrong

    def burn(self, sv, hour, along_mps):
        t_gps_s = self.start_gps_s + 3600 * hour
        self.alter(sv, (hour, 48), lambda one: _burnt(one, one.record.toe_gps_s - t_gps_s, along_mps))

    @property
    def broadcasts(self):
        return [one for own in self._now.values() for one in own]

    @property
    def wrong_count(self):
        return len(set(map(id, self._wrong)) & set(map(id, self.broadcasts)))

    def mistakes(self, kept):
        """The wrong records that are believed, and the right ones that are not."""
        believed = {(one.record.sv, one.line) for one in kept}
        wrong = set(map(id, self._wrong))
        found = [], []
        for one in self.broadcasts:
            if ((one.record.sv, one.line) in believed) == (id(one) in wrong):
                hour = (one.record.toe_gps_s - self.start_gps_s) / 3600
                found[id(one) not in wrong].append(f"{one.record.sv} at {hour:.2f} h")
        return found


def _burnt(broadcast, since_s, along_mps):
    """The record after a push along the track, to first order for a nearly circular orbit (Hill, Gauss)."""
    record = broadcast.record
    if isinstance(record, StateRecord):
        return changed(broadcast, **_pushed_state(record, since_s, along_mps))
    a_m = record.sqrt_a_sqrtm**2
    motion_radps = math.sqrt(GM / a_m**3)
    share = along_mps / (motion_radps * a_m)
    latitude_rad = record.omega_rad + record.m0_rad
    at_burn_rad = latitude_rad - motion_radps * since_s
    e_x = record.e * math.cos(record.omega_rad) + 2 * share * math.cos(at_burn_rad)
    e_y = record.e * math.sin(record.omega_rad) + 2 * share * math.sin(at_burn_rad)
    perigee_rad = math.atan2(e_y, e_x)
    return changed(
        broadcast,
        sqrt_a_sqrtm=record.sqrt_a_sqrtm * (1 + share),
        e=math.hypot(e_x, e_y),
        omega_rad=perigee_rad,
        m0_rad=latitude_rad - 3 * share * motion_radps * since_s - perigee_rad,
    )


def _pushed_state(record, since_s, along_mps):
    """Back to the time of the push and forward again, so that what the ellipse leaves out cancels."""
    spin = np.array([0, 0, SPIN])
    pos_m, vel_mps = _coasted(
        record.pos_ecef_m, record.vel_ecef_mps + np.cross(spin, record.pos_ecef_m), -since_s
    )
    pos_m, vel_mps = _coasted(pos_m, vel_mps * (1 + along_mps / np.linalg.norm(vel_mps)), since_s)
    return {"pos_ecef_m": tuple(pos_m), "vel_ecef_mps": tuple(vel_mps - np.cross(spin, pos_m))}


def _coasted(pos_m, vel_mps, step_s):
    """By Lagrange's coefficients."""
    pos_m = np.array(pos_m)
    r_m = np.linalg.norm(pos_m)
    a_m = 1 / (2 / r_m - vel_mps @ vel_mps / GM)
    motion_radps = math.sqrt(GM / a_m**3)
    e_cos, e_sin = 1 - r_m / a_m, pos_m @ vel_mps / math.sqrt(GM * a_m)
    turn = motion_radps * step_s
    for _ in range(8):
        turn = motion_radps * step_s + e_cos * math.sin(turn) - e_sin * (1 - math.cos(turn))
    sag_m = a_m * (1 - math.cos(turn))
    end_m = (1 - sag_m / r_m) * pos_m + (step_s - (turn - math.sin(turn)) / motion_radps) * vel_mps
    end_r_m = np.linalg.norm(end_m)
    return end_m, -math.sqrt(GM * a_m) * math.sin(turn) / (r_m * end_r_m) * pos_m + (
        1 - sag_m / end_r_m
    ) * vel_mps
