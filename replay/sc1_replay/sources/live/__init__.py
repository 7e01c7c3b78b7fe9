"""Receivers that are running now, over TCP, NTRIP or a serial port."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.sources import Sky
from sc1_replay.sources.live.address import Address, parse_address
from sc1_replay.sources.scenario import open_sky

__all__ = ["addresses_among", "files_among", "open_live_sky", "sky_rows"]

Sources = Iterable[str | Path] | None


def files_among(nav: Sources) -> tuple[Path, ...]:
    """Those of a bridge's --nav that are no addresses. Raises InputError for a bad address."""
    return tuple(Path(source) for source in nav or () if parse_address(str(source)) is None)


def addresses_among(nav: Sources) -> list[Address]:
    return list(dict.fromkeys(filter(None, (parse_address(str(source)) for source in nav or ()))))


@contextmanager
def open_live_sky(
    nav: Sources, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, notify: Callable[[str], None] = lambda _: None
) -> Iterator[Sky]:
    """The sky of files and live receivers together, or the simulated one.

    A live sky has no span, and is empty until ephemerides have come. `notify` is called from threads.
    """
    nav = list(nav or ())
    paths, addresses = files_among(nav), addresses_among(nav)
    if not addresses:
        yield open_sky(paths, max_bytes)
        return
    from sc1_replay.sources.live.listener import listening

    with listening(addresses, open_sky(paths, max_bytes) if paths else None, notify) as sky:
        yield sky


def sky_rows(sky: Sky) -> Iterable[tuple[str, str]]:
    """A live sky's part of a summary."""
    from sc1_replay.sources.live.listener import ListeningSky

    return sky.rows() if isinstance(sky, ListeningSky) else ()
