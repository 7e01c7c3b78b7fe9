"""One line of a result file."""

from msgspec import structs

from sc1_messages import Selection


class Result(Selection, frozen=True, kw_only=True, gc=False):
    """An answer, and how long its sender waited for it. A listener does not know that."""

    round_trip_us: float | None = None


def to_result(selection: Selection, round_trip_us: float | None = None) -> Result:
    """`sender` is left empty: it is random, and would make the files of equal runs differ."""
    fields = structs.asdict(selection)
    fields["sender"] = None
    fields["round_trip_us"] = None if round_trip_us is None else round(round_trip_us * 10) / 10
    return Result(**fields)
