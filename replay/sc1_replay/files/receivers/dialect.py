"""What the decoders of all formats have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping

from sc1_replay.files.receivers.events import Event
from sc1_replay.files.receivers.records import satellite
from sc1_replay.files.receivers.solutions import Solutions
from sc1_replay.files.receivers.subframes import Subframes

# The kind of event that a message is read for, and how.
Reader = tuple[type, Callable[[bytes], Iterable[Event]]]


class Dialect(ABC):
    """One format's decoder for one stream. A reader raises ValueError or struct.error for a bad message."""

    def __init__(self, wanted: Collection[type]) -> None:
        self.wanted = wanted
        self.subframes = Subframes()
        self.solutions = Solutions()
        self._readers = {key: read for key, (kind, read) in self.readers().items() if kind in wanted}

    @abstractmethod
    def readers(self) -> Mapping[Hashable, Reader]: ...

    @abstractmethod
    def identify(self, frame: bytes) -> tuple[Hashable, bytes]:
        """The message's key among the readers, and what its reader is given."""

    def decode(self, frame: bytes) -> Iterable[Event]:
        key, data = self.identify(frame)
        read = self._readers.get(key)
        return read(data) if read else ()


def signal(system: str, number: int, band: str | None) -> str:
    """Satellite and band, or "" if either is not known."""
    sv = satellite(system, number)
    return sv + band if sv and band else ""


def bands(**numbers: Iterable[int]) -> dict[int, str]:
    """For each of a format's signal numbers its RINEX band, from keywords like L1=(0, 16)."""
    return {number: name[1] for name, group in numbers.items() for number in group}


def known(signals: Iterable[str]) -> frozenset[str]:
    return frozenset(filter(None, signals))
