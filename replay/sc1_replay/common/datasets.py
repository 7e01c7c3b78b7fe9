"""Data that a program has already loaded, and gives in place of a file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Dataset(Protocol):
    """An xarray dataset, as `georinex.load` returns. Naming xarray's own type would import it."""

    @property
    def attrs(self) -> Any: ...
    @property
    def data_vars(self) -> Any: ...


Readable = Path | str | Dataset


def one_or_more(given: Readable | Iterable[Readable] | None) -> tuple[Readable, ...]:
    """A lone path would otherwise be taken letter by letter, and a lone dataset variable by variable."""
    if given is None:
        return ()
    return (given,) if isinstance(given, str | os.PathLike | Dataset) else tuple(given)
