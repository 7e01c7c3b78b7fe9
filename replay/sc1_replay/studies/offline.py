"""Answers from a Selector in this process, for studies that need no socket."""

from collections.abc import Iterable, Iterator

from msgspec import structs

from sc1_messages import Ephemeris, Epoch, Selection, Settings


def answer_all(epochs: Iterable[Epoch], settings: Settings) -> Iterator[Selection]:
    """Each epoch holds its whole sky; the Selector is spared the records that it already has."""
    from sc1_service import Selector  # loads the compiled kernels, which takes a second

    selector = Selector(settings)
    held: dict[str, Ephemeris] = {}
    sky: tuple[Ephemeris, ...] = ()
    for epoch in epochs:
        news: tuple[Ephemeris, ...] = ()
        if epoch.ephemerides is not sky:
            news = tuple(record for record in epoch.ephemerides if held.get(record.sv) is not record)
        answer = selector.step(structs.replace(epoch, ephemerides=news))
        if answer.status != "rejected":
            sky = epoch.ephemerides
            held.update((record.sv, record) for record in news)
        yield answer
