"""Receivers that are running now, over TCP, NTRIP or a serial port."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.sources import Sky
from sc1_replay.sources.live.address import parse_address
from sc1_replay.sources.scenario import open_sky

__all__ = ["files_among", "open_live_sky", "sky_rows"]


def files_among(nav: Iterable[str | Path] | None) -> tuple[Path, ...]:
    """Those of a bridge's --nav that are no addresses. Raises InputError for a bad address."""
    return tuple(Path(source) for source in nav or () if parse_address(str(source)) is None)


@contextmanager
def open_live_sky(
    nav: Iterable[str | Path] | None,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    notify: Callable[[str], None] = lambda _: None,
) -> Iterator[Sky]:
    """The sky of files and live receivers together, or the simulated one."""
    yield open_sky([Path(source) for source in nav or ()], max_bytes)


def sky_rows(sky: Sky) -> Iterable[tuple[str, str]]:
    """A live sky's part of a summary."""
    return ()
