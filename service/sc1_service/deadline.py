"""An epoch's time: the cap on its budget, and how long it waited before the node had it."""

from time import perf_counter_ns, time_ns

from sc1_messages import Select, Settings
from sc1_service import sentences
from sc1_service.plan import Plan

# A sent time that is further ahead or behind suggests that the clocks differ.
MOST_AHEAD_NS, MOST_BEHIND_NS = 1_000_000, 10_000_000_000


def capped_plan(settings: Settings, most_ms: float) -> Plan:
    asked_ms = settings.select.budget_ms or 0.0
    if asked_ms <= most_ms:
        return Plan(settings)
    capped = settings.overridden(select=Select(budget_ms=most_ms))
    return Plan(capped, (sentences.budget_capped(asked_ms, most_ms),))


def wait_ns(sent_unix_s: float, started_ns: int) -> tuple[int, tuple[str, ...]]:
    """From the sending to the arrival, and any doubt of the clocks."""
    waited_ns = time_ns() - (perf_counter_ns() - started_ns) - round(sent_unix_s * 1e9)
    if waited_ns < -MOST_AHEAD_NS:
        return 0, (sentences.sent_ahead(-waited_ns / 1e9),)
    if waited_ns > MOST_BEHIND_NS:
        return waited_ns, (sentences.sent_long_ago(waited_ns / 1e9),)
    return max(waited_ns, 0), ()
