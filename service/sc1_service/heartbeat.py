"""The status that a node publishes, and when."""

from time import perf_counter_ns

from sc1_messages import Status
from sc1_messages.answers import FEATURES
from sc1_messages.epoch import KINDS
from sc1_messages.limits import VERSION
from sc1_messages.settings import CRITERIA
from sc1_service.commands import software_version
from sc1_service.selector import Selector
from sc1_service.tally import Tally

STATUS_EVERY_NS = 1_000_000_000


class Heartbeat:
    def __init__(self, selector: Selector, tally: Tally, serves: tuple[str, ...] | None = None) -> None:
        self._selector, self._tally, self._serves = selector, tally, serves
        self._software = software_version()
        self._started_ns = self._due_ns = perf_counter_ns()

    def is_due(self, now_ns: int) -> bool:
        """True once in each second since the start."""
        if is_due := now_ns >= self._due_ns:
            self._due_ns = now_ns + STATUS_EVERY_NS - (now_ns - self._started_ns) % STATUS_EVERY_NS
        return is_due

    def status(self, now_ns: int) -> Status:
        selector, tally = self._selector, self._tally
        return Status(
            versions=(VERSION,),
            software=self._software,
            node_id=selector.node_id,
            uptime_s=(now_ns - self._started_ns) / 1e9,
            criteria=CRITERIA,
            kinds=KINDS,
            defaults=selector.settings.as_maps(),
            serves=self._serves,
            streams=len(selector.streams),
            answers=dict(tally.answers),
            deadline_misses=tally.deadline_misses,
            missed=tally.missed,
            latency_us=tally.latency(),
            features=FEATURES,
            max_budget_ms=selector.max_budget_ms,
        )
