"""One case: what a worker is given, and the figures that it returns."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

import numpy as np
from msgspec import Struct, structs, to_builtins

from sc1_messages import Ephemeris, Epoch, Sc1Error, Selection, Settings
from sc1_messages.codec import encode
from sc1_replay.common.errors import InputError
from sc1_replay.results.series import count_entries, series
from sc1_replay.sources.scenario import Scenario
from sc1_replay.studies.offline import answer_all

MAX_EPOCHS = 1_000_000  # every worker holds them all
_DIGITS = 9  # beyond these, machines of one cluster may disagree
_DEFAULT_VALID_S = {
    kind: field.default
    for kind in get_args(Ephemeris)
    for field in structs.fields(kind)
    if field.name == "valid_s"
}


@dataclass(frozen=True)
class Workload:
    """The epochs themselves, so that the files are read once and a worker needs none of them."""

    epochs: tuple[Epoch, ...]

    def fingerprint(self) -> str:
        """The same for the same epochs, whatever the files are called."""
        digest, sky = hashlib.sha256(), None
        for epoch in self.epochs:
            records = () if epoch.ephemerides is sky else tuple(map(_plain_record, epoch.ephemerides))
            # Stored tables hold this, so it hashes plain maps: a struct's bytes change as it gains fields.
            digest.update(encode(to_builtins(structs.replace(epoch, ephemerides=records))))
            sky = epoch.ephemerides
        return "in-" + digest.hexdigest()[:12]  # the prefix stops a spreadsheet from reading a number


def _plain_record(record: Ephemeris) -> dict[str, object]:
    """Without a `valid_s` that equals the default: msgspec leaves out only that very object."""
    plain: dict[str, object] = to_builtins(record)
    if record.valid_s == _DEFAULT_VALID_S[type(record)]:
        plain.pop("valid_s", None)
    return plain


def workload_of(scenario: Scenario) -> tuple[Workload, list[str]]:
    """The scenario's epochs, and what to warn of."""
    if (times := len(scenario.times_gps_s)) > MAX_EPOCHS:
        raise InputError(
            f"These inputs make {times:,} epochs, and a sweep takes at most {MAX_EPOCHS:,}: "
            "lengthen --step or shorten --duration."
        )
    epochs, warnings = tuple(scenario.epochs()), list(scenario.warnings)
    if len(epochs) < times:
        warnings.append(
            f"The files hold nothing for {times - len(epochs):,} of {times:,} times; those are left out."
        )
    return Workload(epochs), warnings


class Outcome(Struct, frozen=True, kw_only=True):
    """The figures of a case. The σ values are over its `solved` epochs, those whose status was `ok`."""

    status: Literal["ok", "failed"]
    epochs: int | None = None
    solved: int | None = None
    optimal: int | None = None
    sigma_h_median_m: float | None = None
    sigma_h_p95_m: float | None = None
    sigma_h_geomean_m: float | None = None
    sigma_h_full_median_m: float | None = None
    sigma_h_full_p95_m: float | None = None
    sigma_h_full_geomean_m: float | None = None
    rdop_median: float | None = None
    visible_mean: float | None = None
    chosen_mean: float | None = None
    entries: int | None = None
    reference_changes: int | None = None
    detail: str | None = None
    warning: str | None = None
    sigma_h_all_geomean_m: float | None = None

    @property
    def is_partial(self) -> bool:
        return self.status == "ok" and self.solved != self.epochs


def failure(cause: BaseException | str) -> Outcome:
    is_sentence = isinstance(cause, Sc1Error | str)
    return Outcome(status="failed", detail=str(cause) if is_sentence else f"{type(cause).__name__}: {cause}")


def evaluate(workload: Workload, case: Settings) -> Outcome:
    """Never raises: whatever goes wrong is this case's outcome, and the others go on."""
    try:
        return _summarise(answer_all(workload.epochs, case))
    except Exception as error:  # noqa: BLE001
        return failure(error)


def _summarise(answers: Iterable[Selection]) -> Outcome:
    solved, statuses, details = [], Counter[str](), dict[str, str | None]()
    for answer in answers:
        if answer.status == "ok":
            solved.append(answer)
        else:
            statuses[answer.status] += 1
            details.setdefault(answer.status, answer.detail)
    epochs, detail = len(solved) + statuses.total(), None
    for status, count in statuses.most_common(1):
        detail = f"{count:,} of {epochs:,} epochs {status}: {details[status]}"
    if not solved:
        return Outcome(status="failed", epochs=epochs, solved=0, detail=detail)
    return Outcome(
        status="ok",
        epochs=epochs,
        solved=len(solved),
        optimal=sum(answer.optimal for answer in solved),
        entries=count_entries(answer.satellites for answer in solved),
        reference_changes=sum(old.references != new.references for old, new in pairwise(solved)),
        detail=detail,
        warning=next((answer.warnings[0] for answer in solved if answer.warnings), None),
        **{column: float(f"{value:.{_DIGITS}g}") for column, value in _statistics(solved)},
    )


def _statistics(solved: list[Selection]) -> Iterator[tuple[str, np.floating]]:
    for name in ("sigma_h", "sigma_h_full"):
        values_m = series(solved, f"{name}_m")
        yield f"{name}_median_m", np.median(values_m)
        yield f"{name}_p95_m", np.percentile(values_m, 95)
        # A plain mean is ruled by the epochs of ξ near zero. In a ratio of geometric means, ξ cancels.
        yield f"{name}_geomean_m", np.exp(np.log(values_m).mean())
    if np.isfinite(all_m := series(solved, "sigma_h_all_m")).all():
        yield "sigma_h_all_geomean_m", np.exp(np.log(all_m).mean())
    yield "rdop_median", np.median(series(solved, "rdop"))
    yield "visible_mean", np.mean([len(answer.visible) for answer in solved])
    yield "chosen_mean", np.mean([len(answer.satellites) for answer in solved])
