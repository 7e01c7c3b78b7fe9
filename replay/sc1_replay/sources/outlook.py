"""Sources that predict, and so grow worse with time where others end."""

from collections.abc import Callable
from typing import NamedTuple

from sc1_replay.sources.protocols import Source, Span


class Outlook(NamedTuple):
    """A source that predicts has this as its `outlook`. Its `span` is the time in which it is trusted."""

    usable: Span
    default_run: Span  # unless other files set the times
    cautions: Callable[[Span], tuple[str, ...]]  # the warnings that a run at these times deserves


def outlook_of(source: object) -> Outlook | None:
    outlook = getattr(source, "outlook", None)
    return outlook if isinstance(outlook, Outlook) else None


def usable_span(source: Source) -> Span | None:
    return outlook.usable if (outlook := outlook_of(source)) else source.span


def cautions(source: object, run: Span) -> tuple[str, ...]:
    return outlook.cautions(run) if (outlook := outlook_of(source)) else ()


def common_span(*spans: Span) -> Span:
    """It ends before it starts if they have no time in common."""
    return Span(max(span.start_gps_s for span in spans), min(span.end_gps_s for span in spans))


def whole_span(*spans: Span) -> Span:
    return Span(min(span.start_gps_s for span in spans), max(span.end_gps_s for span in spans))
