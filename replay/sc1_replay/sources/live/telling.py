"""News of a live stream, at a rate that a person can read."""

import time
from collections.abc import Callable

Notify = Callable[[str], None]

_REPEAT_S = 10.0


class Condition:
    """Tells of a change from one named state to another, but not of each turn of a flapping one."""

    def __init__(self, notify: Notify) -> None:
        self.name = ""
        self._notify = notify
        self._told = ""
        self._told_s: dict[str, float] = {}

    def set(self, name: str, sentence: Callable[[], str]) -> None:
        self.name = name
        if name != self._told and time.monotonic() - self._told_s.get(name, -_REPEAT_S) >= _REPEAT_S:
            self._told, self._told_s[name] = name, time.monotonic()
            self._notify(sentence())
