"""Two receivers' RINEX files, simulated in an inertial frame with no code of the product."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from support.gnss_files import GM, SPIN, after, label, obs_epoch, obs_header, sp3

LIGHT = 299_792_458.0
# Radius, inclination, carrier in MHz, and RINEX band.
SYSTEMS = {
    "G": (26.56e6, 0.96, 1575.42, "1"),
    "E": (29.60e6, 0.98, 1575.42, "1"),
    "C": (27.91e6, 0.96, 1561.098, "2"),
    "R": (25.51e6, 1.13, 1602.0, "1"),
}
LATITUDE, LONGITUDE = np.radians([47.0, 11.0])
_EAST = np.array([-np.sin(LONGITUDE), np.cos(LONGITUDE), 0.0])
_UP = np.array([np.cos(LATITUDE) * _EAST[1], -np.cos(LATITUDE) * _EAST[0], np.sin(LATITUDE)])
ENU = np.array([_EAST, np.cross(_UP, _EAST), _UP])
_FLATTENED = np.array([1, 1, 1 - 0.00669438])
SITE = 6_378_137.0 / np.sqrt(1 - 0.00669438 * np.sin(LATITUDE) ** 2) * _UP * _FLATTENED


def turned(vectors, angle):
    level = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angle)
    return np.stack([level.real, level.imag, vectors[..., 2] + 0 * level.real], axis=-1)


def inertial(since_s, radius, inclination, node, start):
    angle = start + np.sqrt(GM / radius**3) * np.asarray(since_s)
    plane = [np.cos(angle), np.sin(angle) * np.cos(inclination), np.sin(angle) * np.sin(inclination)]
    return turned(radius * np.stack(plane, axis=-1), node)


def satellite(sv, since_s):
    slot, plane = divmod(int(sv[1:]) - 1, 6)
    node, start = plane * np.pi / 3 + ord(sv[0]), slot * 2 * np.pi / 5 + plane * 0.45
    return inertial(since_s, *SYSTEMS[sv[0]][:2], node, start)


def channel(sv):
    return int(sv[1:]) * 5 % 14 - 7 if sv[0] == "R" else 0


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass
class Simulation:
    """Biases, slips and jumps are the second receiver's. Slips are (satellite, time, cycles)."""

    systems: str = "GE"
    times_s: range = range(0, 3600, 30)
    baseline_enu_m: tuple = (3.0, -4.0, 0.5)
    apart_m: float | None = None  # along the track, for two spacecraft
    roll_deg: float = 0.0
    curve: tuple = (0.003, 6.0, 12.0)
    lasting_s: float = 100.0
    mask_deg: float = 2.0
    bias_cycles: dict = field(default_factory=dict)  # by system, or by satellite
    channel_bias_m: float = 0.0
    slips: tuple = ()
    jump: str = ""  # what steps by a millisecond: "both", "range", "phase" or "tag"
    later_s: float = 0.0  # by which the second receiver observes after the first
    outage_s: tuple = (0, 0)  # after which the second receiver has locked anew
    header_off_m: float | None = 4.0
    wander_m: float = 0.0
    nudge_m: float = 0.0  # to the east, after 45 minutes
    version: float = 3.04
    seed: int = 0

    @property
    def names(self):
        return [f"{system}{number:02d}" for system, number in product(self.systems, range(1, 31))]

    def antenna(self, which, since_s):
        if self.apart_m is not None:
            return inertial(since_s, 6.9e6, 1.7, 4e-5 * which, 0.3 + which * self.apart_m / 6.9e6)
        wander = self.wander_m * np.sin(np.asarray(since_s)[..., None] / [170.0, 230.0, 290.0])
        wander[..., 0] += self.nudge_m * (since_s > 2700)
        return turned(SITE + which * (self.baseline_enu_m + wander) @ ENU, SPIN * since_s)

    def write(self, folder):
        """The files, as keywords of Bench."""
        rng = np.random.default_rng(self.seed)
        files = {"first": folder / "first.obs", "second": folder / "second.obs", "nav": (folder / "sky.sp3",)}
        satellite_clocks_s = rng.normal(0, 3e-4, len(self.names))
        for which, key in enumerate(("first", "second")):
            files[key].write_text(self._rinex(which, satellite_clocks_s, rng))
        start_s, end_s = self.times_s[0], self.times_s[-1]
        files["nav"][0].write_text(
            sp3(
                self.names,
                range(start_s - 3600, end_s + 4500, 900),
                orbit=lambda sv, t: (turned(satellite(sv, t), -SPIN * t), np.zeros(3)),
            )
        )
        for which, key in enumerate(("chief", "deputy") if self.apart_m is not None else ()):
            rows = (
                ",".join([after(t).isoformat(), *map(str, turned(self.antenna(which, t), -SPIN * t))])
                for t in range(start_s - 60, end_s + 70, 10)
            )
            files[key] = folder / f"{key}.csv"
            files[key].write_text("\n".join(["time_gps,x_m,y_m,z_m", *rows, ""]))
        return files

    def _rinex(self, which, satellite_clocks_s, rng):
        tags_s = np.array(self.times_s) + which * self.later_s
        clock_s = (2e-4, -4e-4)[which] + (1e-8, 2e-7)[which] * (tags_s - tags_s[0])
        step_s = 1e-3 * which * bool(self.jump) * (tags_s > np.quantile(tags_s, 0.4))
        if self.jump == "tag":
            tags_s = tags_s + step_s
        range_clock_s = clock_s + step_s * (self.jump != "phase")
        phase_clock_s = clock_s + step_s * (self.jump != "range")
        true_s = tags_s - range_clock_s
        epochs = [{} for _ in tags_s]
        for sv, satellite_clock_s in zip(self.names, satellite_clocks_s, strict=True):
            range_m, elevation_deg = self._look(which, sv, true_s)
            range_m -= LIGHT * satellite_clock_s * (1 + true_s / 2e7)  # each drifts, by about 1e-11
            sigma_dd_m, horizon, decay_deg = self.curve
            factor = 1 + (horizon - 1) * np.exp(-np.maximum(elevation_deg, 0) / decay_deg)
            phase_m = range_m + LIGHT * phase_clock_s + sigma_dd_m / 2 * factor * self._noise(rng)
            phase_m += which * self.channel_bias_m * channel(sv)
            cycles = phase_m * (SYSTEMS[sv[0]][2] + 0.5625 * channel(sv)) * 1e6 / LIGHT
            cycles += rng.integers(-(10**6), 10**6) + 0.37 * which * (SYSTEMS[sv[0]][2] / 1575.42)
            if which:
                cycles += self.bias_cycles.get(sv[0], 0) + self.bias_cycles.get(sv, 0)
                cycles += sum(size * (tags_s >= at_s) for name, at_s, size in self.slips if name == sv)
                cycles += rng.integers(-500, 500) * (self.outage_s[1] > 0) * (tags_s >= self.outage_s[1])
            range_m += LIGHT * range_clock_s + 0.15 * factor * self._noise(rng)
            is_out = which * (self.outage_s[0] <= tags_s) & (tags_s < self.outage_s[1])
            for row in np.flatnonzero((elevation_deg > self.mask_deg) & (is_out == 0)):
                epochs[row][sv] = (range_m[row], cycles[row])
        body = (
            obs_epoch(self.version, t, values) for t, values in zip(tags_s, epochs, strict=True) if values
        )
        return self._header(which) + "".join(body)

    def _look(self, which, sv, true_s):
        here = self.antenna(which, true_s)
        range_m = np.zeros(len(true_s))
        for _ in range(4):
            path = satellite(sv, true_s - range_m / LIGHT) - here
            range_m = np.linalg.norm(path, axis=1)
        if self.apart_m is None:
            up = unit(here / _FLATTENED)
        else:
            left = unit(np.cross(here, self.antenna(which, true_s + 1)))
            up = np.cos(np.radians(self.roll_deg)) * unit(here) - np.sin(np.radians(self.roll_deg)) * left
        sine = np.sum(unit(path) * up, axis=1)
        if self.apart_m is None:
            # Chao's dry mapping, which is not the product's.
            rise = np.maximum(sine, 0.01)
            east, north, height = which * np.array(self.baseline_enu_m)
            zenith_m = 2.42 * np.exp(-(height + (east**2 + north**2) / (2 * 6.38e6)) / 7500)
            range_m += zenith_m / (rise + 0.00143 / (rise / np.sqrt(1 - rise**2) + 0.0445))
        else:
            sine[np.sum(unit(path) * unit(here), axis=1) < -0.25] = -1.0
        return range_m, np.degrees(np.arcsin(sine))

    def _noise(self, rng):
        """Of unit variance, with a memory of `lasting_s`."""
        kept = np.exp(-self.times_s.step / self.lasting_s)
        noise = rng.normal(size=len(self.times_s)).tolist()
        for row in range(1, len(noise)):
            noise[row] = kept * noise[row - 1] + (1 - kept**2) ** 0.5 * noise[row]
        return np.array(noise)

    def _header(self, which):
        text = obs_header(self.version, systems=self.systems).replace("C    2 C1C L1C", "C    2 C2I L2I")
        more = ""
        if self.header_off_m is not None and self.apart_m is None:
            place = self.antenna(which, np.array(0.0)) + self.header_off_m * np.roll([0.6, 0.0, -0.8], which)
            more += label("".join(f"{part:14.4f}" for part in place), "APPROX POSITION XYZ")
        if self.version >= 3:
            slots = [sv for sv in self.names if sv[0] == "R"]
            more += "".join(label(f"    {sv} {channel(sv):2}", "GLONASS SLOT / FRQ #") for sv in slots)
        end = label("", "END OF HEADER")
        return text.replace(end, more + end)
