"""The spacecraft that a file holds, and the choice of one by `FILE#NAME`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from sc1_messages.epoch import Vector
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.files.contents import Attitude, Contents, ElementSets, PreciseOrbits, Segment, SpacecraftOrbit
from sc1_replay.files.origin import Origin
from sc1_replay.sources import Span
from sc1_replay.sources.outlook import Outlook
from sc1_replay.sources.planned.mean_orbit import MeanOrbit, by_object, label, radii_m
from sc1_replay.sources.planned.pointing import Pointing
from sc1_replay.sources.recorded.plausibility import RADIUS_M
from sc1_replay.sources.recorded.trajectory import Trajectory

Opened = TypeVar("Opened")

_LISTED = 20


class Orbit(Protocol):
    origin: Origin
    span: Span
    frames: set[str]
    outlook: Outlook | None

    def state_at(self, t_gps_s: float) -> tuple[Floats, Floats] | None:
        """Earth-fixed position and velocity, or None in a gap."""


class Choice(NamedTuple, Generic[Opened]):
    """One spacecraft of a file. It is checked only when it is opened."""

    name: str
    aliases: tuple[str, ...]
    records: int
    open: Callable[[], Opened]


def low_orbits(contents: Contents) -> Iterator[Choice[Orbit]]:
    """Of SP3 and mean elements, which may hold GNSS satellites too, only those that fly low."""
    origin = contents.origin
    if isinstance(contents, SpacecraftOrbit):
        states = sum(len(segment.samples) for segment in contents.segments)
        yield Choice(contents.name, contents.aliases, states, partial(Trajectory, contents))
    elif isinstance(contents, PreciseOrbits):
        for name, samples in contents.orbits.items():
            if len(samples) and np.median(np.hypot.reduce(samples.pos_ecef_m, axis=1)) < RADIUS_M[1]:
                yield from low_orbits(SpacecraftOrbit(origin, [Segment(samples)], name))
    elif isinstance(contents, ElementSets):
        for history in by_object(contents.sets):
            if radii_m(last := history.items[-1])[1] < RADIUS_M[1]:
                aliases = (
                    last.number,
                    last.number.zfill(5),
                    last.launch,
                    *(one.name for one in history.given),
                )
                yield Choice(label(last), aliases, len(history.items), partial(MeanOrbit, history, origin))


def count_objects(contents: Contents) -> int:
    if isinstance(contents, ElementSets):
        return len(by_object(contents.sets))
    return len(contents.orbits) if isinstance(contents, PreciseOrbits) else 1


def attitudes(files: Iterable[Contents], axis: Vector) -> list[Choice[Pointing]]:
    return [
        Choice(
            one.name, one.aliases, sum(len(part.lines) for part in one.segments), partial(Pointing, one, axis)
        )
        for one in files
        if isinstance(one, Attitude)
    ]


def pick(choices: Sequence[Choice[Opened]], file: str, name: str | None) -> Choice[Opened]:
    """By its name or another identifier; failing that, without regard to case, punctuation and brackets."""
    found = list(choices)
    if name is not None:
        for spell in (str, _plain, lambda text: _plain(text.partition("(")[0])):
            found = [
                one for one in choices if spell(name) in filter(None, map(spell, (one.name, *one.aliases)))
            ]
            if found:
                break
    if len(found) == 1:
        return found[0]
    names = [one for one in labels(found or choices) if one]
    if len(set(names)) < min(len(found), 2):
        raise InputError(f"{file} holds {len(found)} orbit files that no name tells apart: unpack it first.")
    if not names:
        raise InputError(f"{file} gives its spacecraft no name: leave out the # and what follows it.")
    listed = ", ".join(map(excerpt, names[:_LISTED]))
    if len(names) > _LISTED:
        listed += f" and {len(names) - _LISTED:,} more"
    held = f"{len(found) or 'no'} spacecraft" + (f" called {excerpt(name)}" if name else "")
    raise InputError(f"{file} holds {held}: pick one of {listed}, as in {file}#{excerpt(names[0])}.")


def labels(choices: Sequence[Choice[Opened]]) -> list[str]:
    """What picks each: its name, or another identifier where that is shared."""
    counts = Counter(one.name for one in choices)
    return [
        one.name if counts[one.name] == 1 else next(filter(None, one.aliases), one.name) for one in choices
    ]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
