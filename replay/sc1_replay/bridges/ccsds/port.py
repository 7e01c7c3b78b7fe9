"""What the bridge asks of a transport."""

from abc import ABC, abstractmethod
from typing import Self

# How long a port waits before the bridge looks up for its chores and for a signal.
WAIT_S = 0.1


class Port(ABC):
    """`noise_bytes` were in no packet, and `unsent` counts the answers that could not go out."""

    name: str
    noise_bytes = unsent = 0

    @abstractmethod
    def receive(self) -> bytes | None:
        """The next packet, or None after WAIT_S at most."""

    @abstractmethod
    def send(self, packet: bytes) -> None:
        """Answer the last packet. It neither waits nor raises."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
