"""Where an epoch's time goes, measured on a Selector in this process."""

from collections import defaultdict
from collections.abc import Sequence
from time import perf_counter_ns

from sc1_messages import Settings
from sc1_messages.codec import decode_epoch, encode
from sc1_messages.limits import DEFAULT_STREAM
from sc1_replay.studies.bench.workload import Spread
from sc1_service import Selector


def stage_times_us(payloads: Sequence[bytes], defaults: Settings | None = None) -> dict[str, Spread]:
    selector = Selector(defaults)
    times_us: dict[str, list[float]] = defaultdict(list)
    for payload in payloads:
        started_ns = perf_counter_ns()
        decode_epoch(payload)
        decoded_ns = perf_counter_ns()
        answer = selector.answer(payload, DEFAULT_STREAM, decoded_ns)
        answered_ns = perf_counter_ns()
        encode(answer)
        encoded_ns = perf_counter_ns()
        trace = selector.trace()
        stages_us = {
            "decode": (decoded_ns - started_ns) / 1e3,
            "orbits": trace.orbits_us,
            "geometry": trace.geometry_us,
            "search": trace.search_us,
            "encode": (encoded_ns - answered_ns) / 1e3,
        }
        total_us = (encoded_ns - decoded_ns) / 1e3
        stages_us |= {"other": max(total_us - sum(stages_us.values()), 0.0), "total": total_us}
        for stage, spent_us in stages_us.items():
            times_us[stage].append(spent_us)
    return {stage: Spread.of(values) for stage, values in times_us.items()}
