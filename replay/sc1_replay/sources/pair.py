"""The two spacecraft of a run, from whichever options give them."""

from functools import partial
from typing import TYPE_CHECKING

from sc1_messages import Chief
from sc1_replay.common.errors import InputError
from sc1_replay.sources.inputs import Inputs
from sc1_replay.sources.protocols import Formation, Source, Span
from sc1_replay.sources.simulated import FORMATIONS, SimulatedFormation

if TYPE_CHECKING:
    from sc1_replay.files.dating import FindDate
    from sc1_replay.sources.planned.pointing import Pointing
    from sc1_replay.sources.planned.relative import ChiefAt

ORBITS = "--chief and --deputy"


def check_pair(inputs: Inputs) -> None:
    has_chief, has_deputy = inputs.chief is not None, inputs.deputy is not None
    if inputs.deputy_roe_m is not None and has_deputy:
        raise InputError("Give the deputy either as --deputy FILE or as --deputy-roe, not both.")
    is_from_files = has_chief and (has_deputy or inputs.deputy_roe_m is not None)
    if not is_from_files if inputs.formation is None else has_chief or has_deputy:
        raise InputError(
            f"Give the spacecraft either as --formation {'|'.join(FORMATIONS)}, "
            "or as both --chief FILE and --deputy FILE (or --deputy-roe)."
        )
    has_attitude = inputs.chief_attitude is not None or inputs.deputy_attitude is not None
    if has_attitude and inputs.antenna_axis is None:
        raise InputError(
            "An attitude needs --antenna-axis X,Y,Z: the GNSS antenna's axis in the body's frame."
        )
    if inputs.antenna_axis is not None and not has_attitude:
        raise InputError(
            "--antenna-axis needs --chief-attitude or --deputy-attitude; without them, use --antenna-roll."
        )


class Pair:
    """Its files are read at once, and are its `sources`. The rest depends on when the run starts."""

    def __init__(self, inputs: Inputs, find_date: "FindDate") -> None:
        self._inputs = inputs
        self.sources: dict[str, Source] = {}
        self._recorded: Formation | None = None
        self._chief_at: ChiefAt = lambda _: None
        self._pointings: list[Pointing | None] = [None, None]
        if inputs.chief is not None or inputs.antenna_axis is not None:
            self._read(find_date)

    def _read(self, find_date: "FindDate") -> None:
        # The readers are slow to import, and a simulation needs none.
        from sc1_replay.sources import recorded
        from sc1_replay.sources.recorded.formation import LoneChief

        inputs, limit = self._inputs, self._inputs.max_unpacked_bytes
        if inputs.chief is not None and inputs.deputy is not None:
            self._recorded = recorded.load_formation(
                inputs.chief, inputs.deputy, max_bytes=limit, find_date=find_date
            )
            self.sources[ORBITS] = self._recorded
        elif inputs.chief is not None:
            chief = LoneChief(
                recorded.load_trajectory(inputs.chief, max_bytes=limit, find_date=find_date, option="--chief")
            )
            self.sources["--chief"], self._chief_at = chief, chief.state_at
        attitudes = {"--chief-attitude": inputs.chief_attitude, "--deputy-attitude": inputs.deputy_attitude}
        for index, (option, path) in enumerate(attitudes.items()):
            if path is not None and inputs.antenna_axis is not None:
                pointing = recorded.load_pointing(path, inputs.antenna_axis, max_bytes=limit, option=option)
                self.sources[option] = self._pointings[index] = pointing

    def formation(self, run: Span) -> Formation:
        inputs, formation, chief_at = self._inputs, self._recorded, self._chief_at
        if inputs.formation is not None:
            formation = simulated = SimulatedFormation(inputs.formation, run.start_gps_s)
            chief_at = partial(_chief_of, simulated)
        if inputs.deputy_roe_m is not None:
            from sc1_replay.sources.planned.relative import RelativeFormation

            formation = RelativeFormation(chief_at, inputs.deputy_roe_m, run)
        assert formation is not None
        if not any(self._pointings):
            return formation
        from sc1_replay.sources.planned.pointing import PointedFormation

        return PointedFormation(formation, self._pointings, run)


def _chief_of(formation: SimulatedFormation, t_gps_s: float) -> Chief:
    return formation.states_at(t_gps_s)[0]
