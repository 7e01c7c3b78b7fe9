"""A Basilisk module that asks a node at every step. Its public names follow Basilisk's style."""

import logging
import math
import time
import warnings
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from sc1_messages import Client, Settings
from sc1_messages.codec import to_settings
from sc1_messages.errors import MissingExtra
from sc1_messages.settings import PRESETS
from sc1_messages.text import excerpt
from sc1_replay.bridges.continuity import Continuity
from sc1_replay.bridges.inertial import EpochMaker, InertialState, check_takes_boresights
from sc1_replay.bridges.remarks import Remarks
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_axis
from sc1_replay.common.timescales import parse_time
from sc1_replay.results import Result, to_result
from sc1_replay.sources.live import open_live_sky

try:
    from Basilisk.architecture import messaging, sysModel
except ModuleNotFoundError as error:
    raise MissingExtra("The Basilisk module", "basilisk") from error

__all__ = ["SatelliteSelection", "SelectionWarning"]

_FIGURES = (
    "sigma_h_m",
    "sigma_h_full_m",
    "sigma_h_all_m",
    "sigma_h_isotropic_m",
    "rdop",
    "perp_baseline_m",
    "slant_range_m",
    "optimal",
    "gap",
    "held",
    "latency_us",
    "round_trip_us",
)
# For each client, the run whose sky and held set its stream has.
_LAST_RUN: weakref.WeakKeyDictionary[Client, EpochMaker] = weakref.WeakKeyDictionary()


class SelectionWarning(UserWarning):
    """A step that has no σ_h, or one that should not be trusted."""


class SatelliteSelection(sysModel.SysModel):  # type: ignore[misc]
    """Reads two spacecraft's states, and holds the simulation until the node has answered.

    `start` is the date at simulation time zero: GPS seconds, or ISO 8601 in GPS time (UTC with a trailing Z).
    `nav` is a bridge's --nav; without it the sky is simulated. `receiver` names a preset, over which
    `settings` win. With `antenna_axis`, in body axes, each spacecraft's attitude points its antenna.
    The inertial frame is taken to be J2000, centred on the Earth unless `earthInMsg` is linked.
    Each simulation starts afresh, whatever the client did before. The caller closes the client.
    """

    def __init__(
        self,
        client: Client,
        start: float | str,
        *,
        nav: Iterable[Path | str] | Path | str = (),
        settings: Settings | Mapping[str, Any] | None = None,
        receiver: str | None = None,
        antenna_axis: Iterable[float] | str | None = None,
    ) -> None:
        super().__init__()
        self.ModelTag = "satelliteSelection"
        self.chiefInMsg = messaging.SCStatesMsgReader()
        self.deputyInMsg = messaging.SCStatesMsgReader()
        self.earthInMsg = messaging.SpicePlanetStateMsgReader()
        # A Python module cannot add a message type, so the answer travels in Basilisk's general ones.
        self.figureOutMsgs = {name: messaging.SwDataMsg() for name in _FIGURES}
        self.satellitesOutMsg = messaging.DataStorageStatusMsg()
        self.answer: Result | None = None

        self._client = client
        self._start_gps_s = parse_time(start) if isinstance(start, str) else float(start)
        self._settings = _with_preset(receiver, to_settings(settings or {}))
        self._axis = None if antenna_axis is None else parse_axis(antenna_axis)
        if self._axis:
            check_takes_boresights(client.link)
            if self._settings.receiver.antenna_roll_deg:
                raise InputError("With antenna_axis, the attitude points the antennas: leave out the roll.")
        stack = ExitStack()
        self._closer = weakref.finalize(self, stack.close)
        sources = [nav] if isinstance(nav, Path | str) else nav
        # A receiver's news comes from other threads, where a warning that is made an error would end them.
        self._sky = stack.enter_context(open_live_sky(sources, notify=logging.getLogger(__name__).warning))
        self.warnings = self._sky.warnings
        for sentence in self.warnings:
            _warn(self.ModelTag, sentence)
        # A message's own `write` makes such an author each time, which doubles its cost.
        self._authors = {name: message.addAuthor() for name, message in self.figureOutMsgs.items()}
        self._write_chosen = self.satellitesOutMsg.addAuthor()
        self._figure = messaging.SwDataMsgPayload()
        self._chosen = messaging.DataStorageStatusMsgPayload()
        self._chosen_names: tuple[tuple[str, ...], ...] = ((), ())
        self._start_afresh()

    def close(self) -> None:
        """Hang up on any live receiver in `nav`, which otherwise happens when the module is collected."""
        self._closer()

    def _start_afresh(self) -> None:
        self.answer = None
        self._epochs = EpochMaker(self._sky, self._settings, self._axis)
        self._continuity = Continuity("Basilisk")
        self._remarks = Remarks(partial(_warn, self.ModelTag))

    def Reset(self, CurrentSimNanos: int) -> None:
        self._start_afresh()
        for name in ("chiefInMsg", "deputyInMsg"):
            if not getattr(self, name).isLinked():
                raise InputError(f"{name} is not linked: subscribe it to a spacecraft's scStateOutMsg.")

    def UpdateState(self, CurrentSimNanos: int) -> None:
        if not (self.chiefInMsg.isWritten() and self.deputyInMsg.isWritten()):
            return
        # The states' own time, which is earlier than now if the spacecraft run at another rate.
        written_ns = self.chiefInMsg.timeWritten()
        if (apart_ns := abs(written_ns - self.deputyInMsg.timeWritten())) != 0:
            raise InputError(
                f"The chief's and the deputy's states are {apart_ns / 1e9:g} s apart, which would pass for a "
                "baseline: update both at one rate, and both before this module."
            )
        t_gps_s = self._start_gps_s + written_ns / 1e9
        chief, deputy = self.chiefInMsg(), self.deputyInMsg()
        states = self._geocentric(chief, written_ns), self._geocentric(deputy, written_ns)
        attitudes = (_quaternion(chief.sigma_BN), _quaternion(deputy.sigma_BN)) if self._axis else None
        epoch = self._epochs.make(t_gps_s, *states, attitudes)
        if _LAST_RUN.get(self._client) is not self._epochs:
            self._client.reset()
            _LAST_RUN[self._client] = self._epochs
        sent_s = time.perf_counter()
        answer = self.answer = to_result(self._client.step_epoch(epoch), (time.perf_counter() - sent_s) * 1e6)
        if epoch.seq == 0 and answer.status == "rejected":
            raise InputError(f"The node refuses the first epoch: {answer.detail}")
        for sentence in answer.warnings:
            self._remarks.tell(f"The node warns: {sentence}")
        # A refused state is no ground for judging the next.
        if answer.status != "rejected" and (doubt := self._continuity.judge(t_gps_s, *states)):
            self._remarks.doubt(doubt)
        self.answer = self._remarks.on(answer, t_gps_s)
        self._write(self.answer, CurrentSimNanos)

    def _geocentric(self, state: Any, written_ns: int) -> InertialState:
        if not self.earthInMsg.isLinked():
            return InertialState(state.r_BN_N, state.v_BN_N)
        earth = self.earthInMsg()
        # SPICE may run after the spacecraft or at another rate, and the Earth moves 30 km in a second.
        since_s, earth_mps = (written_ns - self.earthInMsg.timeWritten()) / 1e9, earth.VelocityVector
        return InertialState(
            [
                own - origin - since_s * rate
                for own, origin, rate in zip(state.r_BN_N, earth.PositionVector, earth_mps, strict=True)
            ],
            [own - origin for own, origin in zip(state.v_BN_N, earth_mps, strict=True)],
        )

    def _write(self, answer: Result, now_ns: int) -> None:
        figure, module_id = self._figure, self.moduleID
        for name, write in self._authors.items():
            value = getattr(answer, name)
            figure.dataValue = math.nan if value is None else float(value)
            write(figure, module_id, now_ns)
        if (names := (answer.satellites, answer.references)) != self._chosen_names:
            self._chosen_names = names
            self._chosen.storedDataName = messaging.StringVector(answer.satellites)
            self._chosen.storedData = messaging.DoubleVector(
                [float(sv in answer.references) for sv in answer.satellites]
            )
        self._write_chosen(self._chosen, module_id, now_ns)


def _with_preset(name: str | None, settings: Settings) -> Settings:
    if name is None:
        return settings
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"receiver is {excerpt(name)}: name {' or '.join(PRESETS)}.")
    return PRESETS[name].overridden_by(settings)


def _quaternion(mrp: Sequence[float]) -> tuple[float, float, float, float]:
    """Of modified Rodrigues parameters, but for its length."""
    x, y, z = mrp
    return 2 * x, 2 * y, 2 * z, 1 - x * x - y * y - z * z


def _warn(module: str, sentence: str) -> None:
    # With no registry, so that a second simulation with the same trouble is warned too.
    warnings.warn_explicit(sentence, SelectionWarning, module, 0, __name__)
