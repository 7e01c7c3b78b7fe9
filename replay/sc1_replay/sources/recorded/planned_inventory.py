"""The part of `sc1-replay inspect` that concerns spacecraft, attitudes, almanacs and mean elements."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sc1_replay.files.contents import Almanac, Attitude, Contents, ElementSets, PreciseOrbits
from sc1_replay.sources import Span
from sc1_replay.sources.outlook import cautions, whole_span
from sc1_replay.sources.planned.history import SKY_TRUSTED_DAYS, SPACECRAFT_TRUSTED_DAYS, USED_DAYS
from sc1_replay.sources.planned.numbering import system_of
from sc1_replay.sources.recorded.predicted import AlmanacSky, ElementSky
from sc1_replay.sources.recorded.spacecraft import Orbit, attitudes, labels, low_orbits, pick

Facts = dict[str, Any]


class Entry(NamedTuple):
    """What one file adds to the facts that all files have."""

    span: Span | None
    records: int
    satellites: list[str]
    more: Facts
    warnings: tuple[str, ...] = ()


class _Craft(NamedTuple):
    key: str
    sv: str | None  # SP3 names a spacecraft as it does a satellite
    orbit: Orbit


class PlannedInventory:
    def __init__(self) -> None:
        self.skies: list[Contents] = []
        self._crafts: list[_Craft] = []

    def add(self, items: Sequence[Contents], name: str | None) -> Entry:
        """For the items of one file, which are of one kind. `name` is that of `FILE#NAME`."""
        first = items[0]
        if isinstance(first, Attitude):
            return _attitudes([item for item in items if isinstance(item, Attitude)], name)
        if isinstance(first, Almanac):
            sky = AlmanacSky([first])
            self.skies.append(first)
            _note_trust(first, SKY_TRUSTED_DAYS)
            unhealthy = sorted({record.sv for record in first.records if not record.healthy})
            return Entry(sky.span, len(first.records), sorted(sky.named), {"unhealthy": unhealthy})
        entry = self._spacecraft(items, name)
        if not isinstance(first, ElementSets):
            return entry
        if name is None and any(map(system_of, first.sets)):
            elements = ElementSky([first])
            self.skies.append(first)
            _note_trust(first, SKY_TRUSTED_DAYS)
            more = entry.more | {"numbered_in_order": elements.invented}
            return Entry(elements.span, len(first.sets), sorted(elements.named), more, elements.warnings)
        if entry.span is None:
            first.origin.warn("it holds neither a GNSS satellite nor a low orbit")
        _note_trust(first, SPACECRAFT_TRUSTED_DAYS)
        return entry

    def _spacecraft(self, items: Sequence[Contents], name: str | None) -> Entry:
        file = items[0].origin.name
        choices = [choice for item in items for choice in low_orbits(item)]
        is_one_of_several = len(choices) > 1
        if name is not None:
            choices = [pick(choices, file, name)]
        orbits = [choice.open() for choice in choices]
        names = labels(choices)
        satellites = names if isinstance(items[0], PreciseOrbits) else []
        for label, orbit in zip(names, orbits, strict=True):
            key = f"{file}#{name or label}" if name or is_one_of_several else file
            self._crafts.append(_Craft(key, label if satellites else None, orbit))
        if not orbits:
            return Entry(None, 0, [], {})
        more = {
            "frames": sorted({frame for orbit in orbits for frame in orbit.frames}),
            "spacecraft": [label for label in names if label],
        }
        span = whole_span(*(orbit.span for orbit in orbits))
        return Entry(span, sum(choice.records for choice in choices), satellites, more)

    def at(self, t_gps_s: float) -> tuple[Facts, Facts]:
        """The spacecraft, and those of them that are named like satellites."""
        spacecraft, satellites = {}, {}
        for key, sv, orbit in self._crafts:
            if state := orbit.state_at(t_gps_s):
                spacecraft[key] = {"pos_ecef_m": state[0].tolist(), "vel_ecef_mps": state[1].tolist()}
                if sv:
                    satellites[sv] = {"pos_ecef_m": state[0].tolist(), "healthy": True}
        return spacecraft, satellites

    def cautions_at(self, t_gps_s: float) -> Iterator[str]:
        """The first of each file, which may hold a whole catalogue."""
        warned = set()
        for craft in self._crafts:
            if craft.orbit.origin.name not in warned and (
                found := cautions(craft.orbit, Span(t_gps_s, t_gps_s))
            ):
                warned.add(craft.orbit.origin.name)
                yield from found


def _note_trust(contents: Contents, days: int) -> None:
    contents.origin.notes.append(
        f"Trusted for {days} days either side of its epoch, and used with a warning for up to {USED_DAYS}."
    )


def _attitudes(items: list[Attitude], name: str | None) -> Entry:
    choices = attitudes(items, (0.0, 0.0, 1.0))
    if name is not None:
        choices = [pick(choices, items[0].origin.name, name)]
    more = {
        "frames": sorted({segment.frame for item in items for segment in item.segments}),
        "spacecraft": [label for label in labels(choices) if label],
    }
    span = whole_span(*(choice.open().span for choice in choices))
    return Entry(span, sum(choice.records for choice in choices), [], more)
