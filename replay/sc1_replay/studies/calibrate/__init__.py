"""Finds the settings for two real receivers from their carrier phase, and tests σ_h against it.

The stages are `pairing`, `differences`, `fixing`, `model` and `halves`; `study` joins them.
"""

from sc1_replay.studies.calibrate.adjustment import NotFixed
from sc1_replay.studies.calibrate.study import Bench, Calibration, calibrate

__all__ = ["Bench", "Calibration", "NotFixed", "calibrate"]
