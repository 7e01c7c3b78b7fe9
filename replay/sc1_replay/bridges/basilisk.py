"""A Basilisk module that asks a node at every step. Its public names follow Basilisk's style."""

import math
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sc1_messages import Client, Settings
from sc1_messages.codec import to_settings
from sc1_messages.errors import MissingExtra
from sc1_replay.bridges.inertial import EpochMaker, InertialState
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import parse_time
from sc1_replay.results import Result, to_result
from sc1_replay.sources.scenario import open_sky

try:
    from Basilisk.architecture import messaging, sysModel
except ModuleNotFoundError as error:
    raise MissingExtra("The Basilisk module", "basilisk") from error

__all__ = ["SatelliteSelection"]

_FIGURES = (
    "sigma_h_m",
    "sigma_h_full_m",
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


class SatelliteSelection(sysModel.SysModel):  # type: ignore[misc]
    """Reads two spacecraft's states, and holds the simulation until the node has answered.

    `start` is the date at simulation time zero: GPS seconds, or ISO 8601 in GPS time (UTC with a trailing Z).
    Without `nav` the sky is simulated. The inertial frame is taken to be J2000, centred on the Earth unless
    `earthInMsg` is linked. The caller closes the client.
    """

    def __init__(
        self,
        client: Client,
        start: float | str,
        *,
        nav: Iterable[Path | str] | Path | str = (),
        settings: Settings | Mapping[str, Any] | None = None,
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

        self._start_gps_s = parse_time(start) if isinstance(start, str) else float(start)
        sky = open_sky([Path(nav)] if isinstance(nav, Path | str) else [Path(path) for path in nav])
        self.warnings = sky.warnings
        self._client = client
        self._epochs = EpochMaker(sky, to_settings(settings or {}))
        self._figure = messaging.SwDataMsgPayload()

    def Reset(self, CurrentSimNanos: int) -> None:
        self.answer = None
        for name in ("chiefInMsg", "deputyInMsg"):
            if not getattr(self, name).isLinked():
                raise InputError(f"{name} is not linked: subscribe it to a spacecraft's scStateOutMsg.")

    def UpdateState(self, CurrentSimNanos: int) -> None:
        chief, deputy = self.chiefInMsg, self.deputyInMsg
        if not (chief.isWritten() and deputy.isWritten()):
            return
        # The states' own time, which is earlier than now if the spacecraft run at another rate.
        written_ns = chief.timeWritten()
        if (apart_ns := abs(written_ns - deputy.timeWritten())) != 0:
            raise InputError(
                f"The chief's and the deputy's states are {apart_ns / 1e9:g} s apart, which would pass for a "
                "baseline: update both at one rate, and both before this module."
            )
        t_gps_s = self._start_gps_s + written_ns / 1e9
        epoch = self._epochs.make(t_gps_s, self._geocentric(chief()), self._geocentric(deputy()))
        sent_s = time.perf_counter()
        self.answer = to_result(self._client.step_epoch(epoch), (time.perf_counter() - sent_s) * 1e6)
        if epoch.seq == 0 and self.answer.status == "rejected":
            raise InputError(f"The node refuses the first epoch: {self.answer.detail}")
        self._write(self.answer, CurrentSimNanos)

    def _geocentric(self, state: Any) -> InertialState:
        if not self.earthInMsg.isLinked():
            return InertialState(state.r_BN_N, state.v_BN_N)
        earth = self.earthInMsg()
        return InertialState(
            [own - origin for own, origin in zip(state.r_BN_N, earth.PositionVector, strict=True)],
            [own - origin for own, origin in zip(state.v_BN_N, earth.VelocityVector, strict=True)],
        )

    def _write(self, answer: Result, now_ns: int) -> None:
        for name, message in self.figureOutMsgs.items():
            value = getattr(answer, name)
            self._figure.dataValue = math.nan if value is None else float(value)
            message.write(self._figure, now_ns, self.moduleID)
        chosen = messaging.DataStorageStatusMsgPayload()
        chosen.storedDataName = messaging.StringVector(answer.satellites)
        chosen.storedData = messaging.DoubleVector(
            [float(sv in answer.references) for sv in answer.satellites]
        )
        self.satellitesOutMsg.write(chosen, now_ns, self.moduleID)
