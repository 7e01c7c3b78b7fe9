"""All that the page shows, in memory that does not grow. One thread writes, and others read."""

import time
from collections import Counter
from collections.abc import Callable
from threading import Lock
from typing import Any

from sc1_messages import Selection, Status
from sc1_messages.answers import STATUSES
from sc1_messages.settings import SettingMaps, in_flags
from sc1_messages.text import printable
from sc1_replay.views.explained import setting_in
from sc1_replay.views.watch.events import Events, Kind
from sc1_replay.views.watch.history import SLICES, History, Slice, as_columns

MAX_STREAMS = 64
SILENT_S = 3.0  # a node publishes its status once a second
# The page's choices of how far to look back, by the answers in a slice.
SPANS = {"all": None, f"{200 * SLICES}": 200, f"{SLICES}": 1}
_MAX_NAME_CHARS = 64


class _Stream:
    def __init__(self, name: str, events: Events) -> None:
        self._name, self._events = name, events
        self.histories = {span: History(size) for span, size in SPANS.items()}
        self.counts: Counter[str] = Counter()
        self.latest: Selection | None = None
        self.settings: SettingMaps | None = None
        self.heard_s = 0.0
        self._seq: int | None = None
        self._state_id: str | None = None
        self._t_gps_s: float | None = None

    def add(self, answer: Selection, defaults: SettingMaps | None, now_s: float) -> None:
        self.latest, self.heard_s = answer, now_s
        if answer.status not in ("rejected", "skipped"):  # these explain nothing
            self.settings = answer.settings
        part = Slice.of(answer, setting_in(self.settings or defaults, "select", "budget_ms"))
        for history in self.histories.values():
            history.add(part)
        self.counts["answers"] += 1
        self._note_verdict(answer)
        self._note_order(answer)

    def _note(self, kind: Kind, text: str, counter: str | None = None, by: int = 1) -> None:
        self._events.add(kind, self._name, text)
        if counter:
            self.counts[counter] += by

    def _note_verdict(self, answer: Selection) -> None:
        if answer.status != "ok":
            detail = answer.detail or ("" if answer.status in STATUSES else "This release does not know it.")
            self._note("failure", f"{answer.status}: {in_flags(detail)}", "not_ok")
        for warning in answer.warnings:
            self._note("warning", warning)
        if not answer.deadline_met:
            self._note("late", f"An answer took {answer.latency_us:,.0f} µs, over its budget.", "late")

    def _note_order(self, answer: Selection) -> None:
        if None not in (self._state_id, answer.state_id) and answer.state_id != self._state_id:
            self._note("restart", "The node lost this stream's state, and began afresh.", "restarts")
            self._seq = None
        self._state_id = answer.state_id or self._state_id
        if answer.missed > 0:
            text = f"Epochs lost on their way to the node: {answer.missed:,}."
            self._note("loss", text, "missed", answer.missed)
        if answer.seq is not None:
            if self._seq is not None and (unseen := answer.seq - self._seq - 1 - answer.missed) > 0:
                self._note("loss", f"Answers lost on their way to this page: {unseen:,}.", "unseen", unseen)
            self._seq = answer.seq
        if answer.t_gps_s is not None and answer.status != "rejected":
            if self._t_gps_s is not None and answer.t_gps_s < self._t_gps_s:
                self._note(
                    "restart", f"The epochs' time went back by {self._t_gps_s - answer.t_gps_s:,.3f} s."
                )
            self._t_gps_s = answer.t_gps_s


class Board:
    def __init__(self, address: str, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._address, self._clock_s = address, clock_s
        self._lock = Lock()
        self._events = Events()
        self._streams: dict[str, _Stream] = {}
        self._status: Status | None = None
        self._heard_s: float | None = None
        self._is_silent = False

    def add(self, answer: Selection) -> None:
        name = printable((answer.stream or "_")[:_MAX_NAME_CHARS])
        with self._lock:
            now_s = self._hear()
            stream = self._streams.get(name) or self._admit(name)
            stream.add(answer, self._status.defaults if self._status else None, now_s)

    def add_status(self, status: Status) -> None:
        """A status that was given before is no sign of life."""
        with self._lock:
            if status == self._status:
                return
            self._hear()
            if self._status and status.node_id != self._status.node_id:
                self._events.add("restart", None, "The node restarted.")
            self._status = status

    def warn(self, text: str) -> None:
        with self._lock:
            self._events.add("warning", None, text)

    def check_silence(self) -> None:
        """For the listener to call when nothing waits for it."""
        with self._lock:
            if (
                self._heard_s is not None
                and not self._is_silent
                and self._clock_s() - self._heard_s > SILENT_S
            ):
                self._is_silent = True
                self._events.add("node", None, "The node fell silent.")

    def snapshot(self, name: str | None = None, span: str = "all") -> dict[str, Any]:
        """The state of the node, and of this stream or else the first."""
        with self._lock:
            now_s = self._clock_s()
            state: dict[str, Any] = {
                "address": self._address,
                "node": "awaited" if self._heard_s is None else "silent" if self._is_silent else "live",
                "quiet_s": None if self._heard_s is None else now_s - self._heard_s,
                "status": self._status,
                "streams": sorted(self._streams),
                "spans": list(SPANS),
                "events": self._events.newest_first(),
                "stream": None,
            }
            if not self._streams:
                return state
            name = name if name in self._streams else next(iter(self._streams))
            stream = self._streams[name]
            history = stream.histories.get(span, stream.histories["all"])
            state["stream"] = {
                "name": name,
                "idle_s": now_s - stream.heard_s,
                "counts": dict(stream.counts),
                "latest": stream.latest,
                "is_explained": stream.settings is not None,
                "slice_size": history.size,
            }
            slices = list(history.slices)
        # Slices never change, so the slow part can do without the lock.
        state["stream"]["history"] = as_columns(slices)
        return state

    def _hear(self) -> float:
        if self._is_silent:
            self._events.add("node", None, "The node is back.")
        self._is_silent, self._heard_s = False, self._clock_s()
        return self._heard_s

    def _admit(self, name: str) -> _Stream:
        if len(self._streams) == MAX_STREAMS:
            del self._streams[min(self._streams, key=lambda other: self._streams[other].heard_s)]
            text = f"More than {MAX_STREAMS} streams: the one longest idle is forgotten. --stream picks one."
            self._events.add("warning", None, text)
        self._streams[name] = _Stream(name, self._events)
        return self._streams[name]
