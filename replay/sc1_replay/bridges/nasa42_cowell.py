"""Whether 42's offsets are one step old, as they are for a spacecraft in COWELL mode.

42 writes a message before it updates what it derives from its states (SimStep in its Source/42exec.c). In
COWELL mode PosR and VelR are derived, so they agree with each other, and both are late. The Sun's direction
`svb` is derived in every mode. Its 13 digits give the parallax between two spacecraft, and so their true
baseline of the step before, to a few centimetres across the line to the Sun.
"""

from itertools import product

import numpy as np

from sc1_replay.bridges.nasa42_text import Message, Spacecraft
from sc1_replay.common.antenna import turned
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats

_SUN_DISTANCE_M = (1.46e11, 1.53e11)
_NOISE_M = 0.05
_FIRST_STEPS, _THEN_EVERY, _SIGHTINGS = 20, 500, 3


class CowellWatch:
    """Looks at a run's first steps, and then now and again. `sentence` is set once it is sure."""

    def __init__(self, chief: Spacecraft, deputy: Spacecraft) -> None:
        self.sentence: str | None = None
        self._pair = chief, deputy
        self._steps = self._sightings = 0

    def look(self, before: Message, now: Message) -> None:
        """The messages of two steps in a row."""
        self._steps += 1
        is_due = self._sightings or self._steps <= _FIRST_STEPS or self._steps % _THEN_EVERY == 0
        if self.sentence or not is_due:
            return
        try:
            with np.errstate(all="ignore"):
                error_m = self._error_m(before, now)
        except InputError:  # the prefixes leave out svb or qn
            error_m = None
        self._sightings = 0 if error_m is None else self._sightings + 1
        if self._sightings >= _SIGHTINGS:
            self.sentence = (
                f"42's state disagrees with its own velocity and Sun vector: PosR is one step old, which put "
                f"the baseline {error_m:.2g} m off when it was noticed. 42 does that in COWELL mode: "
                "set Orbit Prop to ENCKE in both spacecraft's files."
            )

    def _error_m(self, before: Message, now: Message) -> float | None:
        """How far off the baseline is, if the parallax fits late offsets and not timely ones."""
        chief_sun, deputy_sun = (
            _unit(turned(quaternion, now.vector(f"SC[{one.number}].svb")))
            for one, quaternion in zip(self._pair, before.attitudes(*self._pair), strict=True)
        )
        parallax_rad = chief_sun - deputy_sun

        def misfit_m(baseline_m: Floats) -> float:
            across_m = baseline_m - chief_sun * (chief_sun @ baseline_m)
            distance_m = np.clip(across_m @ parallax_rad / (parallax_rad @ parallax_rad), *_SUN_DISTANCE_M)
            return float(np.linalg.norm(across_m - distance_m * parallax_rad))

        places_m = [
            [
                np.add(before.vector(orbit), message.vector(offset))
                for orbit, offset, *_ in [one.labels]
                for message in (before, now)
            ]
            for one in self._pair
        ]
        timely_m, *late_m = (deputy_m - chief_m for chief_m, deputy_m in product(*places_m))
        best_m = min(late_m, key=misfit_m)
        if misfit_m(best_m) < _NOISE_M and misfit_m(timely_m) > max(_NOISE_M, 4 * misfit_m(best_m)):
            return float(np.linalg.norm(best_m - timely_m))
        return None


def _unit(vector: Floats) -> Floats:
    return vector / float(np.linalg.norm(vector))
