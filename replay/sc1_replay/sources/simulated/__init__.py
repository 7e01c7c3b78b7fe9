"""A sky and formations that need no files."""

from sc1_replay.sources.simulated.formations import FORMATIONS, PAPER_START_GPS_S, SimulatedFormation
from sc1_replay.sources.simulated.sky import SimulatedSky

__all__ = ["FORMATIONS", "PAPER_START_GPS_S", "SimulatedFormation", "SimulatedSky"]
