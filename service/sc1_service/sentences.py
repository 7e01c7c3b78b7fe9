"""What an answer's `detail` and `warnings` say."""

import math
from collections.abc import Iterable

from sc1_messages.limits import FEWEST_SATELLITES, MAX_SATELLITES, SATELLITE_RADIUS_M, SYSTEMS
from sc1_service.plan import Plan

SKIPPED = "A newer epoch of this stream was waiting: send more slowly, or run the node without --shed."
NO_BASELINE = (
    "The perpendicular baseline is below 1 mm, so the height error is unbounded: "
    "separate the spacecraft across the look direction."
)
LONG_BASELINE = "The baseline is over 1 % of the slant range, so the σ values are approximate."
OWN_FAULT = "This epoch met a fault in the node itself: report it with the node's log, and send a reset."
FLOAT32_TIME = (
    "A time is packed as float32, which rounds GPS seconds by up to 64 s: pack every number as float64."
)
FLOAT32_POSITION = (
    "A spacecraft's position has only float32's precision, which can put the baseline half a metre off: "
    "compute and pack every number as float64."
)
_MOST_NAMES = 12


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def look_misses_earth(plan: Plan) -> str:
    return (
        f"radar.look_deg of {plan.values.look_deg:g} misses the Earth from this orbit: use a smaller angle."
    )


def slant_off_ground(plan: Plan, ground_m: float) -> str:
    given_m = plan.values.slant_range_m
    remedy = (
        "it looks like kilometres, so send metres"
        if abs(given_m * 1e3 / ground_m - 1) < 0.2
        else "correct it"
    )
    return (
        f"radar.slant_range_m of {given_m:g} ends more than 100 km from the ground, which is "
        f"{ground_m:.0f} m away: {remedy}, or leave it out."
    )


def too_many_satellites(total: int) -> str:
    return (
        f"ephemerides would give this stream {total} satellites, over the limit of {MAX_SATELLITES}: "
        "send fewer, with reset to forget the old ones."
    )


def no_ephemeris(t_gps_s: float, toes_gps_s: list[float]) -> str:
    if not toes_gps_s:
        return "This stream has no ephemerides: send them with the epoch."
    apart_s = min(abs(t_gps_s - toe_gps_s) for toe_gps_s in toes_gps_s)
    return (
        f"No ephemeris is valid at t_gps_s; the nearest toe_gps_s is {apart_s:,.7g} s away: "
        "send current records, with all times as float64 GPS seconds since 1980-01-06."
    )


def too_few(candidates: int, valid: int, sound: int) -> str:
    """`sound` is how many of the valid records are healthy and give a possible position."""
    if sound < FEWEST_SATELLITES:
        remedy = f"send more ephemerides, since only {sound} are healthy and in a GNSS orbit"
    else:
        remedy = "lower select.mask_deg, widen select.systems or tracked, or send more ephemerides"
    return (
        f"Only {candidates} of {valid} satellites with a valid ephemeris are candidates, "
        f"and {FEWEST_SATELLITES} are needed: {remedy}."
    )


def no_group(plan: Plan, candidates: int) -> str:
    return (
        f"No group of receiver.bias_groups {plan.values.bias_groups} has {FEWEST_SATELLITES} of the "
        f"{candidates} candidates, which {plan.criterion} needs for its one reference: "
        "set select.criterion to full, which can use several groups, or allow more satellites."
    )


def degenerate(plan: Plan, proven: bool, most_differences: int) -> str:
    limit = f"select.max_rdop of {plan.values.max_rdop:g}"
    if most_differences < FEWEST_SATELLITES - 1:
        return (
            "It is proven that no set fixes the baseline, since receiver.bias_groups "
            f"{plan.values.bias_groups} leaves {most_differences} double differences and 3 are needed: "
            "raise select.count, or allow more satellites."
        )
    if proven:
        return f"It is proven that no set is within {limit}: raise it, or allow more satellites."
    return f"The budget ended before a set within {limit} was found: raise that, or select.budget_ms."


def budget_capped(asked_ms: float, most_ms: float) -> str:
    return f"select.budget_ms of {asked_ms:g} is over this node's --max-budget-ms, so {most_ms:g} applies."


def sent_ahead(ahead_s: float) -> str:
    return (
        f"sent_unix_s is {ahead_s:.3g} s ahead of the node's clock, so the budget counts from arrival: "
        "synchronise the clocks."
    )


def sent_long_ago(waited_s: float) -> str:
    return (
        f"sent_unix_s is {waited_s:,.0f} s behind the node's clock: unless the epoch really waited so long, "
        "synchronise the clocks, and send Unix seconds as float64."
    )


def foreign(names: Iterable[str]) -> str:
    return f"Left out, as not of the systems {SYSTEMS}: {_listed(names)}."


def misplaced(satellites: list[tuple[str, float]]) -> str:
    low_m, high_m = SATELLITE_RADIUS_M
    in_km = any(low_m <= radius_m * 1e3 <= high_m for _, radius_m in satellites)
    names = (
        f"{name} ({radius_m / 1e3:,.6g} km)" if math.isfinite(radius_m) else f"{name} (no orbit)"
        for name, radius_m in satellites
    )
    return (
        f"Left out, as not {low_m / 1e3:,g} to {high_m / 1e3:,g} km from the Earth's centre: {_listed(names)}"
        f"{'; that looks like kilometres, so send metres' if in_km else ''}."
    )
