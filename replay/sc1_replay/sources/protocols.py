"""What an epoch is made from. Files and simulations both offer these interfaces."""

from typing import NamedTuple, Protocol

from sc1_messages import Chief, Deputy, Ephemeris


class Span(NamedTuple):
    """A stretch of time, both ends included."""

    start_gps_s: float
    end_gps_s: float


class Source(Protocol):
    @property
    def span(self) -> Span | None:
        """The time covered, or None for a simulation, which covers any."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences for the user about what was cut short or left out."""


class Sky(Source, Protocol):
    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        """What a receiver would hold: for each satellite, the valid record nearest in time.

        While nothing changes the same tuple comes back, which lets senders skip comparing it.
        """


class Formation(Source, Protocol):
    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy] | None:
        """Both spacecraft, or None in a gap or outside the span."""


class Tracking(Source, Protocol):
    def tracked_at(self, t_gps_s: float) -> tuple[str, ...] | None:
        """The satellites with carrier phase in every receiver, or None in a gap or outside the span."""
