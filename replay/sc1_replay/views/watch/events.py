"""What an operator should know of, newest first. A repeat raises a count, so a flood hides nothing."""

import re
import time
from typing import Literal

from msgspec import Struct

from sc1_messages.text import printable

Kind = Literal["warning", "loss", "restart", "late", "failure", "node"]

MAX_EVENTS = 100
_MAX_CHARS = 500
_NUMBER = re.compile(r"(?<![A-Z0-9])[0-9][0-9.,]*")  # but not a satellite's


class Event(Struct, frozen=True):
    kind: Kind
    stream: str | None
    text: str
    count: int
    first_unix_s: float
    last_unix_s: float


class Events:
    def __init__(self) -> None:
        self._events: dict[tuple[str | None, str], Event] = {}

    def add(self, kind: Kind, stream: str | None, text: str) -> None:
        """One that differs from an earlier one only in its figures is a repeat."""
        text, now_s = text[:_MAX_CHARS], time.time()
        key = stream, _NUMBER.sub("", text)
        earlier = self._events.pop(key, None)
        count, first_s = (earlier.count + 1, earlier.first_unix_s) if earlier else (1, now_s)
        self._events[key] = Event(kind, stream, printable(text), count, first_s, now_s)
        if len(self._events) > MAX_EVENTS:
            # Many different warnings must not push a restart out.
            warnings = (key for key, event in self._events.items() if event.kind in ("warning", "failure"))
            oldest = next(warnings, key)
            del self._events[next(iter(self._events)) if oldest == key else oldest]

    def newest_first(self) -> list[Event]:
        return list(reversed(self._events.values()))
