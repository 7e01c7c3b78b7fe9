"""The sky of one answer, with the radar's look direction."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from sc1_messages import PRESETS, Epoch, Receiver, Selection
from sc1_replay.common.frames import Floats
from sc1_replay.common.orbit_frame import baseline_orbit_m, satellites_orbit_m, unit
from sc1_replay.common.receiver_model import differencing, leaders, noise_scales, references_first
from sc1_replay.sources.scenario import Scenario
from sc1_replay.views import charts
from sc1_replay.views.explained import setting_in
from sc1_replay.views.report.timelines import ROLE_COLOURS
from sc1_replay.views.report.usage import Role, roles_in

# Wide enough for precise orbits in place of broadcast ones, and far too narrow for another day's sky.
_TOLERANCE = 1e-3
_MARKERS = {Role.VISIBLE: ("o", 45), Role.CHOSEN: ("s", 75), Role.REFERENCE: ("D", 85)}
_RADIUS_PT = 190  # of the drawn sky, roughly
_NAME_PT = (23, 10)
_SIDES_PT = np.array([(17, 0), (-17, 0), (0, 11), (0, -12), (14, 10), (-14, 10), (14, -11), (-14, -11)])


class SkyView(NamedTuple):
    answer: Selection
    los_orbit: dict[str, Floats]
    look_deg: float
    dihedral_deg: float


class Mismatch(Exception):
    """The scenario is not the one that gave the answer. The text says what differs."""


def explained_view(answer: Selection) -> SkyView | None:
    """The sky that an answer carries itself, if it was made with `explain`."""
    look_deg, dihedral_deg = (
        setting_in(answer.settings, "radar", key) for key in ("look_deg", "dihedral_deg")
    )
    is_whole = 0 < len(answer.sky) == len(answer.visible) and np.isfinite(answer.sky).all()
    if look_deg is None or dihedral_deg is None or not is_whole:
        return None
    azimuths_rad, elevations_rad, _ = np.radians(answer.sky).T
    level = np.cos(elevations_rad)
    los = np.column_stack(
        [level * np.cos(azimuths_rad), -level * np.sin(azimuths_rad), np.sin(elevations_rad)]
    )
    return SkyView(answer, dict(zip(answer.visible, los, strict=True)), look_deg, dihedral_deg)


def sky_view(scenario: Scenario, answer: Selection, receiver: Receiver | None = None) -> SkyView:
    """Place the answer's satellites, and check that they give its figures with `receiver` or a preset."""
    if answer.t_gps_s is None or not (answer.baseline_m and answer.contribution and answer.references):
        raise Mismatch("the answer lacks its baseline, its shares or its reference")
    epoch = next(Scenario(scenario.sky, scenario.formation, None, [answer.t_gps_s]).epochs(), None)
    if epoch is None:
        raise Mismatch("the files do not cover that time")
    baseline_m = baseline_orbit_m(epoch)
    if not math.dist(baseline_m, answer.baseline_m) <= _TOLERANCE * math.hypot(*baseline_m):
        raise Mismatch("the formation has another baseline")
    names = list(roles_in(answer))
    try:
        los_orbit = dict(zip(names, unit(satellites_orbit_m(epoch, names)), strict=True))
    except KeyError as error:
        raise Mismatch(f"the sky has no {error.args[0]}") from None
    for candidate in (receiver, *(preset.receiver for preset in PRESETS.values())):
        variances = _axis_variances(epoch, answer, los_orbit, candidate)
        if math.isclose(math.sqrt(variances.sum()), answer.rdop or math.nan, rel_tol=_TOLERANCE):
            break
    else:
        raise Mismatch("the satellites stand elsewhere in this sky, or the receivers were others")
    look = _recover_look(np.array(answer.contribution), variances, baseline_m, answer.perp_baseline_m or 0.0)
    return SkyView(answer, los_orbit, *look)


def _axis_variances(
    epoch: Epoch, answer: Selection, los_orbit: dict[str, Floats], receiver: Receiver | None
) -> Floats:
    """The diagonal of Q."""
    names = references_first(answer.satellites, answer.references)
    differences = differencing(leaders(names, receiver))
    design = differences @ np.array([los_orbit[name] for name in names])
    weights = 2 / (np.abs(differences) @ (noise_scales(epoch, names, receiver) ** 2).mean(axis=0))
    return np.diag(np.linalg.pinv(design.T * weights @ design))


def _recover_look(
    shares: Floats, variances: Floats, baseline_m: Floats, perp_m: float
) -> tuple[float, float]:
    """Results lack θ and ψ, but fix them: η_i ∝ l_i² Q_ii gives l up to signs, and ξ the signs."""
    ahead, aside, down = np.sqrt(np.abs(shares) / variances)
    look_rad, acute_rad = math.atan2(math.hypot(ahead, aside), down), math.atan2(aside, ahead)

    def misfit_m(dihedral_rad: float) -> float:
        level_m = baseline_m[0] * math.cos(dihedral_rad) - baseline_m[1] * math.sin(dihedral_rad)
        return float(abs(level_m * math.cos(look_rad) + baseline_m[2] * math.sin(look_rad) - perp_m))

    dihedral_rad = min((acute_rad, math.pi - acute_rad, -acute_rad, acute_rad - math.pi), key=misfit_m)
    return math.degrees(look_rad), math.degrees(dihedral_rad)


def sky_chart(name: str, view: SkyView) -> Figure:
    figure = charts.new_figure(6.6)
    axes = figure.add_subplot(projection="polar")
    assert isinstance(axes, PolarAxes)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    # Azimuth runs to the right of the flight, as ψ does. The radius is the angle from the zenith.
    places = {
        name: (math.atan2(-left, ahead), math.degrees(math.atan2(math.hypot(ahead, left), up)))
        for name, (ahead, left, up) in view.los_orbit.items()
    }
    roles = roles_in(view.answer)
    for role, (marker, size) in _MARKERS.items():
        points = np.array([places[name] for name in places if roles[name] is role]).reshape(-1, 2)
        style: dict[str, Any] = {
            "color": ROLE_COLOURS[role],
            "edgecolors": charts.BLACK,
            "linewidths": 0.6,
            "clip_on": False,
        }
        axes.scatter(
            points[:, 0],
            points[:, 1],
            s=size,
            marker=marker,
            label=role.name.lower(),
            zorder=3 + role,
            **style,
        )
    rim_deg = max(90.0, *(zenith_deg for _, zenith_deg in places.values())) + 3
    _draw_names(axes, places, roles, rim_deg)
    _draw_look(axes, view, rim_deg)
    axes.set_ylim(0, rim_deg)
    axes.set_rgrids([30, 60, 90], ["60°", "30°", "0° elevation"], angle=157.5, color=charts.GREY, size=9)
    axes.set_thetagrids([0, 90, 180, 270], ["ahead (x)", "right", "behind", "left (y)"])
    axes.tick_params(axis="x", pad=14)
    axes.grid(color="#cccccc")
    axes.spines["polar"].set_visible(False)
    figure.suptitle(charts.label(name), x=0.085, ha="left", size=11, weight="bold")
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1.02))
    return figure


def _draw_names(
    axes: PolarAxes, places: dict[str, tuple[float, float]], roles: dict[str, Role], rim_deg: float
) -> None:
    """Each name goes on the side of its marker that has the most room; the chosen ones pick first."""
    spots_pt = {
        name: _RADIUS_PT * zenith_deg / rim_deg * np.array([math.sin(azimuth_rad), math.cos(azimuth_rad)])
        for name, (azimuth_rad, zenith_deg) in places.items()
    }
    names_pt: list[Floats] = []
    for name in sorted(places, key=lambda name: -roles[name]):
        others_pt = [*(spot for other, spot in spots_pt.items() if other != name), *names_pt]
        apart_pt = (spots_pt[name] + _SIDES_PT)[:, None] - np.reshape(others_pt, (-1, 2))
        side_pt = _SIDES_PT[(np.abs(apart_pt) / _NAME_PT).max(axis=2).min(axis=1, initial=1).argmax()]
        names_pt.append(spots_pt[name] + side_pt)
        weight, colour = ("normal", "#555555") if roles[name] is Role.VISIBLE else ("bold", charts.BLACK)
        style: dict[str, Any] = {
            "size": 9,
            "weight": weight,
            "color": colour,
            "ha": "center",
            "va": "center",
            "zorder": 9,
        }
        axes.annotate(name, places[name], tuple(side_pt), textcoords="offset points", **style)


def _draw_look(axes: PolarAxes, view: SkyView, rim_deg: float) -> None:
    azimuth_rad = math.radians(view.dihedral_deg)
    angles = f"θ {view.look_deg:.1f}°, ψ {view.dihedral_deg:.1f}°"
    axes.plot([azimuth_rad] * 2, [0, rim_deg - 4], color=charts.ORANGE, lw=2.5, label=f"radar look: {angles}")
    head = {"arrowstyle": "-|>", "color": charts.ORANGE, "mutation_scale": 24, "shrinkB": 0}
    axes.annotate("", (azimuth_rad, rim_deg), (azimuth_rad, rim_deg - 10), arrowprops=head)
    axes.scatter(
        azimuth_rad + math.pi,
        view.look_deg,
        s=220,
        marker="*",
        color=charts.ORANGE,
        edgecolors=charts.BLACK,
        linewidths=0.6,
        label="the look's axis, upward",
        zorder=3,
    )
