"""Classes that mypy reads as types, and NumPy and Numba as records."""

from collections.abc import Iterator
from typing import Annotated, Any, Protocol, TypeVar, get_args, get_type_hints

import numpy as np

from sc1_messages.limits import MAX_SATELLITES, SYSTEMS

T = TypeVar("T")
Row_co = TypeVar("Row_co", covariant=True)


class Array(Protocol[T]):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[T]: ...
    def __getitem__(self, index: int, /) -> T: ...
    def __setitem__(self, index: int, value: T, /) -> None: ...


class Table(Protocol[T]):
    def __getitem__(self, index: tuple[int, int], /) -> T: ...
    def __setitem__(self, index: tuple[int, int], value: T, /) -> None: ...


class Rows(Protocol[Row_co]):
    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Row_co: ...


Byte = Annotated[int, np.uint8]
Vector = Annotated[Array[float], (np.float64, 3)]
Matrix = Annotated[Rows[Array[float]], (np.float64, (3, 3))]
# One for each satellite. Indices are unsigned, which spares each lookup the test for a negative one.
Indices = Annotated[Array[int], (np.uint8, MAX_SATELLITES)]
Wholes = Annotated[Array[int], (np.int64, MAX_SATELLITES)]
Reals = Annotated[Array[float], (np.float64, MAX_SATELLITES)]
TwoReals = Annotated[Table[float], (np.float64, (2, MAX_SATELLITES))]
ThreeReals = Annotated[Table[float], (np.float64, (3, MAX_SATELLITES))]
MOST_PARTNERS = 23
Partners = Annotated[Array[int], (np.uint8, MOST_PARTNERS)]
PartnerShares = Annotated[Array[float], (np.float32, MOST_PARTNERS)]
# One for each system, or group of systems.
GroupWholes = Annotated[Array[int], (np.int64, len(SYSTEMS))]
GroupReals = Annotated[Array[float], (np.float64, len(SYSTEMS))]
GroupVectors = Annotated[Rows[Array[float]], (np.float64, (len(SYSTEMS), 3))]

_SCALARS: dict[Any, Any] = {float: np.float64, int: np.int64, bool: np.bool_}


def dtype_of(record: type) -> np.dtype[np.void]:
    hints = get_type_hints(record, include_extras=True)
    fields = [(name, _SCALARS.get(hint) or get_args(hint)[1]) for name, hint in hints.items()]
    return np.dtype(fields, align=True)
