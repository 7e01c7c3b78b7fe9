"""Everything between an epoch and its answer, with no socket in it."""

import functools
import math
import secrets
import threading
from collections.abc import Mapping
from time import perf_counter_ns
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc1_messages import DEFAULTS, Epoch, InvalidMessage, Radar, Select, Selection, Settings
from sc1_messages.codec import Echo, decode_epoch, encode, read_echo, to_settings
from sc1_messages.limits import DEFAULT_STREAM, FEWEST_SATELLITES, MAX_SATELLITES, STREAM_IDLE_S
from sc1_messages.settings import BUDGET_RESERVE_NS, MAX_BUDGET_MS
from sc1_messages.topics import check_stream
from sc1_service import sentences
from sc1_service.ephemerides import EphemerisTable, is_usable
from sc1_service.kernels.entries import aim, select
from sc1_service.kernels.geometry import AIMED, LOOK_MISSES_EARTH
from sc1_service.kernels.layout import SCENE, SEARCH
from sc1_service.plan import Plan
from sc1_service.streams import Stream, Streams

LEAST_PERP_BASELINE_M = 1e-3
LONG_BASELINE_SHARE = 0.01
_MOST_PLANS = 2048
_NO_SIGMAS = (None, None, None)


class Trace(NamedTuple):
    """What the last epoch cost, and the directions that it chose among."""

    orbits_us: float
    geometry_us: float
    search_us: float
    bounds_evaluated: int
    los_orbit: NDArray[np.float64]


class Selector:
    """Answers epochs as a node does. It keeps each stream's sky and last set. Threads take turns in `step`.

    `settings` are the defaults, as a Settings or as {"radar": {...}, "select": {...}}.
    """

    def __init__(
        self,
        settings: Settings | Mapping[str, Any] | None = None,
        *,
        stream_idle_s: float = STREAM_IDLE_S,
        explain: bool = False,
        max_budget_ms: float = MAX_BUDGET_MS,
    ) -> None:
        given = to_settings(settings or {})
        self.settings = defaults = DEFAULTS.overridden_by(given)
        self.explain, self.max_budget_ms = explain, float(max_budget_ms)
        self.node_id = secrets.token_hex(6)
        self.streams = Streams(self.node_id, stream_idle_s)

        @functools.lru_cache(_MOST_PLANS)
        def plan_for(radar: Radar | None, select: Select | None) -> Plan:
            return Plan(defaults.overridden(radar, select))

        self._plan_for = plan_for
        self._turn = threading.Lock()
        self._scene, self._search = np.zeros(1, SCENE), np.zeros(1, SEARCH)
        self._visible_rows = self._search["row"][0].data
        self._chosen_rows = self._search["chosen_row"][0].data

    def step(self, epoch: Epoch | Mapping[str, Any], stream: str = DEFAULT_STREAM) -> Selection:
        """Answer one epoch. A bad one gets a `rejected` answer and changes nothing."""
        started_ns = perf_counter_ns()
        check_stream(stream)
        with self._turn:
            try:
                payload = encode(epoch)
            except InvalidMessage as error:
                return self.refuse(b"", stream, str(error), started_ns)
            return self.answer(payload, stream, started_ns)

    def answer(self, payload: bytes, name: str, started_ns: int, skip: bool = False) -> Selection:
        """`step` for bytes that arrived at `started_ns`. With `skip`, only the sky is brought up to date."""
        stream = self.streams.find(name)
        try:
            epoch = decode_epoch(payload)
            plan = self._plan_for(epoch.radar, epoch.select)
            baseline_m, perp_baseline_m, slant_range_m = self._aim(epoch, plan)
            if epoch.ephemerides:
                _check_room(stream.table, epoch)
            self.streams.admit(stream, started_ns)
        except InvalidMessage as error:
            return self.refuse(payload, name, str(error), started_ns)

        warnings = _apply(stream, epoch, plan)
        if skip:
            echo = Echo(epoch.seq, epoch.t_gps_s, epoch.tag)
            return _unanswered("skipped", sentences.SKIPPED, stream, echo, plan, started_ns, warnings)

        table = stream.table
        allowed_ns = started_ns + plan.budget_ns - BUDGET_RESERVE_NS - perf_counter_ns()
        valid, misplaced, candidates, chosen, reference_row, proven, held, gap, figures = select(
            self._scene, self._search, plan.record, table.rows, epoch.t_gps_s, allowed_ns
        )
        if misplaced:
            warnings += (sentences.misplaced(table.misplaced()),)
        status, detail = "ok", None
        sigmas_m: tuple[float | None, ...] = figures[0]
        if not chosen:
            status, detail = _why_none(table, epoch, plan, valid, candidates, proven)
            sigmas_m = _NO_SIGMAS
        elif abs(perp_baseline_m) < LEAST_PERP_BASELINE_M:
            status, detail, sigmas_m = "no_baseline", sentences.NO_BASELINE, _NO_SIGMAS
        elif math.hypot(*baseline_m) > LONG_BASELINE_SHARE * slant_range_m:
            warnings += (sentences.LONG_BASELINE,)

        # The keywords are in the fields' order, which msgspec matches fastest. The clock is read last.
        return Selection(
            stream=name,
            seq=epoch.seq,
            t_gps_s=epoch.t_gps_s,
            tag=epoch.tag,
            status=status,
            detail=detail,
            warnings=warnings,
            state_id=stream.state_id,
            missed=stream.count_missed(epoch.seq),
            ephemeris_count=valid,
            criterion=plan.criterion,
            satellites=table.names_of(self._chosen_rows[:chosen].tobytes()),
            references=(table.names[reference_row],) if chosen else (),
            visible=table.names_of(self._visible_rows[:candidates].tobytes()),
            sigma_h_m=sigmas_m[0],
            sigma_h_full_m=sigmas_m[1],
            sigma_h_isotropic_m=sigmas_m[2],
            rdop=figures[1] if chosen else None,
            contribution=figures[2] if chosen else None,
            baseline_m=baseline_m,
            perp_baseline_m=perp_baseline_m,
            slant_range_m=slant_range_m,
            optimal=chosen > 0 and proven and not held,
            gap=gap if chosen else None,
            held=held,
            latency_us=(spent_ns := perf_counter_ns() - started_ns) / 1e3,
            deadline_met=spent_ns <= plan.budget_ns,
            sender=epoch.sender,
        )

    def refuse(self, payload: bytes, name: str | None, detail: str, started_ns: int) -> Selection:
        """A `rejected` answer that echoes what is readable. `name` is None if no stream was named."""
        stream = None if name is None else self.streams.find(name)
        return _unanswered(
            "rejected", detail, stream, read_echo(payload), self._plan_for(None, None), started_ns
        )

    def trace(self) -> Trace:
        scene, search = self._scene[0], self._search[0]
        return Trace(
            int(scene["orbits_ns"]) / 1e3,
            int(scene["geometry_ns"]) / 1e3,
            int(scene["search_ns"]) / 1e3,
            int(search["bounds_evaluated"]),
            search["los_orbit"][:, : search["candidates"]].T.copy(),
        )

    def _aim(self, epoch: Epoch, plan: Plan) -> tuple[tuple[float, float, float], float, float]:
        chief = epoch.chief
        verdict, baseline_m, perp_baseline_m, slant_range_m = aim(
            self._scene, plan.record, chief.pos_ecef_m, chief.vel_ecef_mps, epoch.deputy.pos_ecef_m
        )
        if verdict == AIMED:
            return baseline_m, perp_baseline_m, slant_range_m
        if verdict == LOOK_MISSES_EARTH:
            raise InvalidMessage(sentences.look_misses_earth(plan))
        raise InvalidMessage(sentences.slant_off_ground(plan, slant_range_m))


def _check_room(table: EphemerisTable, epoch: Epoch) -> None:
    if not epoch.reset and len(table.names) + len(epoch.ephemerides) > MAX_SATELLITES:
        total = len({record.sv for record in epoch.ephemerides if is_usable(record)}.union(table.names))
        if total > MAX_SATELLITES:
            raise InvalidMessage(sentences.too_many_satellites(total))


def _apply(stream: Stream, epoch: Epoch, plan: Plan) -> tuple[str, ...]:
    """Bring the stream up to date with an accepted epoch. Returns the warnings."""
    if epoch.reset:
        stream.table = EphemerisTable()
    if stream.problem != plan.problem:
        stream.problem = plan.problem
        stream.table.forget_choice()
    stream.table.track(epoch.tracked)
    if not epoch.ephemerides:
        return ()
    stream.table.update(epoch.ephemerides)
    foreign = [record.sv for record in epoch.ephemerides if record.sv not in stream.table.records]
    return (sentences.foreign(foreign),) if foreign else ()


def _why_none(
    table: EphemerisTable, epoch: Epoch, plan: Plan, valid: int, candidates: int, proven: bool
) -> tuple[str, str]:
    if not valid:
        toes_gps_s = [record.toe_gps_s for record in table.records.values()]
        return "no_ephemeris", sentences.no_ephemeris(epoch.t_gps_s, toes_gps_s)
    if candidates < FEWEST_SATELLITES:
        return "too_few", sentences.too_few(candidates, valid, table.count_sound(epoch.t_gps_s))
    return "degenerate", sentences.degenerate(plan, proven)


def _unanswered(
    status: str,
    detail: str,
    stream: Stream | None,
    echo: Echo,
    plan: Plan,
    started_ns: int,
    warnings: tuple[str, ...] = (),
) -> Selection:
    spent_ns = perf_counter_ns() - started_ns
    return Selection(
        stream=stream.name if stream else None,
        seq=echo.seq,
        t_gps_s=echo.t_gps_s,
        tag=echo.tag,
        status=status,
        detail=detail,
        warnings=warnings,
        state_id=stream.state_id if stream else None,
        missed=stream.count_missed(echo.seq) if stream else 0,
        latency_us=spent_ns / 1e3,
        deadline_met=spent_ns <= plan.budget_ns,
    )
