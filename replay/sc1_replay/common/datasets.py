"""Data that a program has already loaded, and gives in place of a file."""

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
