"""Readers of GNSS, orbit and attitude files, packed or plain. `read_file` tells them apart by content."""

from sc1_replay.files.contents import Contents, Navigation, Observations, PreciseOrbits, SpacecraftOrbit
from sc1_replay.files.reading import read_file

__all__ = ["Contents", "Navigation", "Observations", "PreciseOrbits", "SpacecraftOrbit", "read_file"]
