"""What a node publishes. Readers tolerate keys and statuses that they do not know."""

from msgspec import Struct

from sc1_messages.limits import VERSION
from sc1_messages.settings import SettingMaps

STATUSES = ("ok", "no_baseline", "no_ephemeris", "too_few", "degenerate", "skipped", "rejected")
# The keys of an epoch that came after 0.1. A node refuses those that its status does not list.
FEATURES = ("receiver", "boresight_ecef", "noise_factors", "explain", "sent_unix_s", "sender")


class Selection(Struct, frozen=True, kw_only=True, gc=False):
    """The answer to one epoch. What does not apply is None or empty."""

    v: int = VERSION
    stream: str | None = None
    seq: int | None = None
    t_gps_s: float | None = None
    tag: int | str | None = None
    status: str
    detail: str | None = None
    warnings: tuple[str, ...] = ()
    state_id: str | None = None
    missed: int = 0
    ephemeris_count: int | None = None
    criterion: str | None = None
    satellites: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    visible: tuple[str, ...] = ()
    sigma_h_m: float | None = None
    sigma_h_full_m: float | None = None
    sigma_h_isotropic_m: float | None = None
    rdop: float | None = None
    contribution: tuple[float, float, float] | None = None
    baseline_m: tuple[float, float, float] | None = None
    perp_baseline_m: float | None = None
    slant_range_m: float | None = None
    optimal: bool = False
    gap: float | None = None
    held: bool = False
    latency_us: float = 0.0
    deadline_met: bool = True
    sigma_h_all_m: float | None = None
    sky: tuple[tuple[float, float, float], ...] = ()
    settings: SettingMaps | None = None
    waited_us: float | None = None
    sender: str | None = None


class Latency(Struct, frozen=True):
    """Percentiles of `latency_us` since the node's start; None before its first answer."""

    p50: float | None
    p99: float | None
    p999: float | None
    max: float | None


class Status(Struct, frozen=True, kw_only=True):
    """A node's heartbeat."""

    v: int = VERSION
    versions: tuple[int, ...]
    software: str
    node_id: str
    uptime_s: float
    criteria: tuple[str, ...]
    kinds: tuple[str, ...]
    defaults: SettingMaps
    serves: tuple[str, ...] | None
    streams: int
    answers: dict[str, int]
    deadline_misses: int
    missed: int
    latency_us: Latency
    features: tuple[str, ...] = ()
    max_budget_ms: float | None = None


# The keys that came after 0.1, which an older node leaves out. Fields are only ever added at the end.
LATER_KEYS = {
    message: frozenset(message.__struct_fields__[message.__struct_fields__.index(last_of_0_1) + 1 :])
    for message, last_of_0_1 in ((Selection, "deadline_met"), (Status, "latency_us"))
}
