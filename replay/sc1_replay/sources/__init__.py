"""Sky, formation and tracking over time, joined into epochs."""

from sc1_replay.sources.protocols import Formation, Sky, Source, Span, Tracking

__all__ = ["Formation", "Sky", "Source", "Span", "Tracking"]
