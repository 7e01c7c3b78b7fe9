"""Everything between an epoch and its answer, with no socket in it."""

import functools
import math
import secrets
import threading
from collections.abc import Mapping
from struct import Struct
from time import perf_counter_ns
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc1_messages import DEFAULTS, Epoch, InvalidMessage, Radar, Select, Selection, Settings
from sc1_messages.codec import Echo, EpochDecoder, encode, read_echo, read_sender, to_settings
from sc1_messages.limits import DEFAULT_STREAM, MAX_SATELLITES, STREAM_IDLE_S
from sc1_messages.settings import BUDGET_RESERVE_NS, MAX_BUDGET_MS, Receiver
from sc1_messages.topics import check_stream
from sc1_service import sentences
from sc1_service.deadline import capped_plan, wait_ns
from sc1_service.diagnosis import why_no_set
from sc1_service.kernels.entries import Outcome, aim, explain, select
from sc1_service.kernels.geometry import AIMED, LOOK_MISSES_EARTH
from sc1_service.kernels.layout import SCENE, SEARCH
from sc1_service.plan import Plan
from sc1_service.precision import FLOAT32_TIME_MARK, float32_warnings
from sc1_service.streams import Stream, Streams

LEAST_PERP_BASELINE_M = 1e-3
LONG_BASELINE_SHARE = 0.01
_MOST_PLANS = 2048
_NO_BORESIGHT = (0.0, 0.0, 0.0)
_triples = Struct("3d").iter_unpack


class Trace(NamedTuple):
    """What the last epoch cost, and the directions that it chose among."""

    orbits_us: float
    geometry_us: float
    search_us: float
    bounds_evaluated: int
    los_orbit: NDArray[np.float64]


class Selector:
    """Answers epochs as a node does. It keeps each stream's sky and last set. Threads take turns in `step`.

    `settings` are the defaults, as a Settings or as {"radar": {...}, "select": {...}, "receiver": {...}}.
    `explain` fills every answer's `sky` and `settings`, and `max_budget_ms` caps every epoch's budget.
    """

    def __init__(
        self,
        settings: Settings | Mapping[str, Any] | None = None,
        *,
        stream_idle_s: float = STREAM_IDLE_S,
        explain: bool = False,
        max_budget_ms: float = MAX_BUDGET_MS,
    ) -> None:
        if not 0 < max_budget_ms <= MAX_BUDGET_MS:
            raise InvalidMessage(
                f"max_budget_ms is {max_budget_ms:g}: give above 0 and at most {MAX_BUDGET_MS}."
            )
        self.explain, self.max_budget_ms = explain, float(max_budget_ms)
        most_ms = self.max_budget_ms
        self.settings = defaults = capped_plan(
            DEFAULTS.overridden_by(to_settings(settings or {})), most_ms
        ).settings
        self.node_id = secrets.token_hex(6)
        self.streams = Streams(self.node_id, stream_idle_s)

        @functools.lru_cache(_MOST_PLANS)
        def plan_for(radar: Radar | None, select: Select | None, receiver: Receiver | None) -> Plan:
            return capped_plan(defaults.overridden(radar, select, receiver), most_ms)

        self._plan_for = plan_for
        self._decode = EpochDecoder().decode
        self._turn = threading.Lock()
        self._scene: Any = np.zeros(1, SCENE)
        self._search: Any = np.zeros(1, SEARCH)
        self._sky: Any = np.zeros((MAX_SATELLITES, 3))
        self._visible_rows, self._chosen_rows, self._reference_rows = (
            self._search[field][0].data for field in ("row", "chosen_row", "reference_row")
        )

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
            epoch = self._decode(payload)
            plan = self._plan_for(epoch.radar, epoch.select, epoch.receiver)
            chief, deputy, warnings = epoch.chief, epoch.deputy, plan.warnings
            waited_ns = None
            if epoch.sent_unix_s is not None:
                waited_ns, doubts = wait_ns(epoch.sent_unix_s, started_ns)
                warnings += doubts
            # Most epochs change nothing before the search, which can then be the one to refuse them.
            if skip or stream.is_changed_by(epoch, plan.problem):
                warnings += self._accept(stream, epoch, plan, started_ns)
            if skip:
                echo = Echo(epoch.seq, epoch.t_gps_s, epoch.tag)
                return _unanswered(
                    "skipped",
                    sentences.SKIPPED,
                    stream,
                    echo,
                    epoch.sender,
                    plan,
                    started_ns,
                    warnings,
                    waited_ns,
                )
            table, due_ns = stream.table, started_ns + plan.budget_ns - (waited_ns or 0)
            values = select(
                self._scene,
                self._search,
                plan.record,
                table.rows,
                epoch.t_gps_s,
                chief.pos_ecef_m,
                chief.vel_ecef_mps,
                deputy.pos_ecef_m,
                chief.boresight_ecef or _NO_BORESIGHT,
                deputy.boresight_ecef or _NO_BORESIGHT,
                max(due_ns - BUDGET_RESERVE_NS - perf_counter_ns(), 0),
            )
            if values is None:
                self._check_aim(epoch, plan)
        except InvalidMessage as error:
            return self.refuse(payload, name, str(error), started_ns)
        self.streams.admit(stream, started_ns)

        found = tuple.__new__(Outcome, values or ())
        if found.changed:
            table.name_parts(
                self._chosen_rows[: found.chosen],
                self._reference_rows[: found.references],
                self._visible_rows[: found.candidates],
            )
        satellites, references, visible = table.named
        if found.misplaced:
            warnings += (sentences.misplaced(table.misplaced()),)
        # On a whole sky, `in` takes over twice as long.
        if found.fits_float32 or payload.rfind(FLOAT32_TIME_MARK) >= 0:
            warnings += float32_warnings(epoch, payload)
        status, detail, chosen = "ok", None, found.chosen
        if not chosen:
            group_sizes = self._search["group_size"][0].tolist()
            status, detail = why_no_set(table, epoch.t_gps_s, plan, found, group_sizes)
        elif abs(found.perp_baseline_m) < LEAST_PERP_BASELINE_M:
            status, detail = "no_baseline", sentences.NO_BASELINE
        elif math.hypot(*found.baseline_m) > LONG_BASELINE_SHARE * found.slant_range_m:
            warnings += (sentences.LONG_BASELINE,)
        is_ok, is_explained = detail is None, self.explain or epoch.explain
        sky = self._explain(found.candidates) if is_explained else ()

        # The keywords are in the fields' order, which msgspec matches fastest. The clock is read late.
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
            ephemeris_count=found.valid,
            criterion=plan.criterion,
            satellites=satellites,
            references=references,
            visible=visible,
            sigma_h_m=found.sigma_h_m if is_ok else None,
            sigma_h_full_m=found.sigma_h_full_m if is_ok else None,
            sigma_h_isotropic_m=found.sigma_h_isotropic_m if is_ok else None,
            rdop=found.rdop if chosen else None,
            contribution=found.contribution if chosen else None,
            baseline_m=found.baseline_m,
            perp_baseline_m=found.perp_baseline_m,
            slant_range_m=found.slant_range_m,
            optimal=chosen > 0 and found.proven and not found.held,
            gap=found.gap if chosen else None,
            held=found.held,
            latency_us=((ended_ns := perf_counter_ns()) - started_ns) / 1e3,
            deadline_met=ended_ns <= due_ns,
            sigma_h_all_m=found.sigma_h_all_m if is_ok else None,
            sky=sky,
            settings=plan.settings.as_maps() if is_explained else None,
            waited_us=None if waited_ns is None else waited_ns / 1e3,
            sender=epoch.sender,
        )

    def refuse(self, payload: bytes, name: str | None, detail: str, started_ns: int) -> Selection:
        """A `rejected` answer that echoes what is readable. `name` is None if no stream was named."""
        stream = None if name is None else self.streams.find(name)
        plan = self._plan_for(None, None, None)
        return _unanswered(
            "rejected", detail, stream, read_echo(payload), read_sender(payload), plan, started_ns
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

    def _check_aim(self, epoch: Epoch, plan: Plan) -> None:
        chief = epoch.chief
        verdict, slant_range_m = aim(
            self._scene, plan.record, chief.pos_ecef_m, chief.vel_ecef_mps, epoch.deputy.pos_ecef_m
        )
        if verdict == LOOK_MISSES_EARTH:
            raise InvalidMessage(sentences.look_misses_earth(plan))
        if verdict != AIMED:
            raise InvalidMessage(sentences.slant_off_ground(plan, slant_range_m))

    def _accept(self, stream: Stream, epoch: Epoch, plan: Plan, started_ns: int) -> tuple[str, ...]:
        """Make every check that can refuse the epoch, and only then apply it. Returns the warnings."""
        self._check_aim(epoch, plan)
        stream.check_room(epoch)
        self.streams.admit(stream, started_ns)
        foreign = stream.apply(epoch, plan.problem)
        return (sentences.foreign(foreign),) if foreign else ()

    def _explain(self, candidates: int) -> tuple[tuple[float, float, float], ...]:
        explain(self._search, self._sky)
        return tuple(_triples(self._sky[:candidates]))


def _unanswered(
    status: str,
    detail: str,
    stream: Stream | None,
    echo: Echo,
    sender: str | None,
    plan: Plan,
    started_ns: int,
    warnings: tuple[str, ...] = (),
    waited_ns: int | None = None,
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
        deadline_met=spent_ns + (waited_ns or 0) <= plan.budget_ns,
        waited_us=None if waited_ns is None else waited_ns / 1e3,
        sender=sender,
    )
