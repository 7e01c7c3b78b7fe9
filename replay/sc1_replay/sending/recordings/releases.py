"""What a check passes over because only one of the two nodes knows of it."""

from typing import Any, Self

from msgspec.structs import replace

from sc1_messages import Selection, Status
from sc1_messages.answers import LATER_KEYS
from sc1_messages.settings import SettingMaps
from sc1_replay.sending.recordings.script import Script

_FIELDS = Selection.__struct_fields__


class Releases:
    """`shared` names the fields that both nodes answer with. `differ` says that they are not one release."""

    def __init__(self, shared: frozenset[str] = frozenset(_FIELDS), differ: bool = False) -> None:
        self._unshared = [key for key in _FIELDS if key not in shared]
        self._differ = differ or bool(self._unshared)
        self.passed_over: set[str] = set()

    @classmethod
    def of(cls, script: Script, now: Status) -> Self:
        was = script.status
        shared = script.fields if now.features else script.fields - LATER_KEYS[Selection]
        return cls(shared, was is None or (was.software, was.features) != (now.software, now.features))

    def as_recorded(self, answer: Selection, recorded: Selection, asked_to_explain: bool) -> Selection:
        """The answer, with the recorded values in the place of all that must not be compared."""
        same: dict[str, Any] = {key: getattr(recorded, key) for key in self._unshared}
        if self._differ:
            # A later release has more to warn of, and may offer another remedy for the same cause.
            if set(map(_cause, recorded.warnings)) <= set(map(_cause, answer.warnings)):
                same["warnings"] = recorded.warnings
            if _cause(recorded.detail) == _cause(answer.detail):
                same["detail"] = recorded.detail
        self.passed_over.update(key for key, value in same.items() if getattr(answer, key) != value)
        if recorded.settings and answer.settings:
            same["settings"] = _shared_settings(answer.settings, recorded.settings)
        elif not asked_to_explain:
            # Only one of the nodes was told to explain.
            same |= {"sky": recorded.sky, "settings": recorded.settings}
        return replace(answer, **same)


def _cause(sentence: str | None) -> str | None:
    return sentence and sentence.partition(": ")[0]


def _shared_settings(now: SettingMaps, was: SettingMaps) -> SettingMaps:
    # The budget is timing, and a node may cap it.
    return {
        name: {
            key: value if key == "budget_ms" else now.get(name, {}).get(key, value)
            for key, value in group.items()
        }
        for name, group in was.items()
    }
