"""Dates the messages of a log, of which RTCM's give only a time of the week or of the day."""

from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import median_low

from sc1_replay.common.timescales import DAY_S, WEEK_S, format_time
from sc1_replay.files.dating import FindDate, now_gps_s
from sc1_replay.files.origin import Origin
from sc1_replay.files.receivers.decoder import Heard
from sc1_replay.files.receivers.events import Clock, Fix, Phases, Undated
from sc1_replay.files.receivers.moments import Moment

# This many satellites outvote one whose old record is still repeated.
_WITNESSES = 15
_SAME_SCENARIO_S = 52 * WEEK_S


def with_times(
    heard: Sequence[Heard], origin: Origin, find_date: FindDate
) -> Iterator[tuple[Heard, float, float | None]]:
    """Each event that has a time, with that in GPS seconds, and with the log's own time if it has one."""
    clocks = [event.time for event, _, _ in heard if isinstance(event, Clock | Fix | Phases)]
    toes = [event.time for event, _, _ in heard if isinstance(event, Undated)]
    if not (clocks or toes):
        return
    first = next((time.seconds for time in clocks if not time.cycle_s), None)
    now_s = _first_time_gps_s(clocks[:1], toes, origin, find_date) if first is None else first
    latest: dict[str, float] = {}
    for item in heard:
        event = item.event
        if isinstance(event, Clock | Fix | Phases):
            now_s = event.time.near(now_s)
            yield item, now_s, now_s
        elif isinstance(event, Undated):
            toe_gps_s, sv = event.time.near(now_s), event.broadcast.record.sv
            if first is None and event.time.cycle_s == WEEK_S and latest.pop(sv, None) != toe_gps_s:
                now_s = _followed(now_s, [*latest.values(), toe_gps_s][-_WITNESSES:], bool(clocks))
            if event.time.cycle_s == WEEK_S:
                latest[sv] = toe_gps_s
            yield item, toe_gps_s, now_s if clocks else None


def _followed(now_s: float, toes_gps_s: list[float], has_clock: bool) -> float:
    """Without a clock the ephemerides tell the time. With one they tell the week, as after a long gap."""
    if 2 * len(toes_gps_s) < _WITNESSES:
        return now_s
    ahead_s = median_low(toes_gps_s) - now_s
    return now_s + (round(ahead_s / WEEK_S) * WEEK_S if has_clock else ahead_s)


def _first_time_gps_s(clocks: list[Moment], toes: list[Moment], origin: Origin, find_date: FindDate) -> float:
    counted = list(islice((toe for toe in toes if toe.cycle is not None and toe.cycle_s == WEEK_S), 200))
    counted = counted or list(islice((toe for toe in toes if toe.cycle is not None), 200))
    if counted:
        rough_s, hint_s, clue = _from_counts(counted, clocks), None, "its week numbers"
        if counted[0].cycle_s == DAY_S:
            clue = "its GLONASS day numbers"
        # Galileo's and BeiDou's weeks last beyond 2070.
        is_whole = any(toe.system in "EC" for toe in counted) and rough_s <= now_gps_s() + WEEK_S
    else:
        rough_s, hint_s, clue, is_whole = 0.0, None, "its time of the week or day", False
    pattern = (counted or clocks or toes)[0]
    period_s = pattern.rollover_s
    if not counted:
        rough_s = pattern.near(now_gps_s())
    if is_whole:
        source = clue
    elif hint := find_date():
        hint_s, source = hint.t_gps_s, f"{clue} and {hint.source}"
        rough_s += round((hint_s - rough_s) / period_s) * period_s
        # Only a simulator's log is of the future, and then the hint is of its scenario too.
        if rough_s > max(now_gps_s(), hint_s) + _SAME_SCENARIO_S:
            rough_s -= period_s
    else:
        ahead_s = DAY_S if counted else 60.0
        rough_s += (now_gps_s() + ahead_s - rough_s) // period_s * period_s
        source = f"{clue}, as the latest that is not in the future; --start or --at gives another"
    first_gps_s = (clocks[0] if clocks else Moment(rough_s)).near(max(rough_s, 0.0))
    sentence = f"it has no full date, which is taken to be {format_time(first_gps_s)[:10]} from {source}"
    if is_whole:
        origin.notes.append(sentence)
    else:
        origin.warn(sentence)
    return first_gps_s


def _from_counts(toes: list[Moment], clocks: list[Moment]) -> float:
    """The time that most of these name, without regard to rollovers."""
    toes = [toe for toe in toes if toe.system in "EC"] or toes
    # GPS and QZSS send a record before its toe, the others after it.
    sure = [toe for toe in toes if toe.doubt != (1 if toe.system in "GJ" else -1)]
    named_s = median_low(
        [(toe.cycle or 0) * toe.cycle_s + toe.seconds for toe in (sure or toes)[:_WITNESSES]]
    )
    is_week_ending = not clocks or clocks[0].cycle_s != WEEK_S or clocks[0].seconds > WEEK_S / 2
    # A toe of 0 was sent in the week before, which is the week that message 1019 is to give.
    return named_s + WEEK_S * (
        not sure and toes[0].system in "GJ" and named_s % WEEK_S == 0 and is_week_ending
    )
