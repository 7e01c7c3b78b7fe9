"""From lists of settings to cases."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from itertools import product

from sc1_messages import DEFAULTS, PRESETS, Select, Settings
from sc1_messages.limits import SYSTEMS
from sc1_messages.settings import MAX_BUDGET_MS, SETTINGS, Setting
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_service.commands import PRESET, settings_from_flags

Value = float | int | str | None
# A case's value on each axis of the study, by key.
Place = dict[str, Value]

AXES = (*SETTINGS, PRESET)
MAX_CASES = 100_000
# The longest budget that a node allows: a study wants the proven best set, however busy the machine is.
BASE = DEFAULTS.overridden(select=Select(budget_ms=float(MAX_BUDGET_MS)))


def values_of(case: Settings) -> dict[str, Value]:
    return {key: value for group in case.as_maps().values() for key, value in group.items()}


def case_of(values: Mapping[str, Value]) -> Settings:
    """Every setting has a value in a case, so that equal cases compare equal."""
    given = settings_from_flags(dict(values))
    return BASE.overridden_by(given)


def preset_of(case: Settings) -> str | None:
    """The preset whose noise curve and bias groups the case has."""
    return next(
        (name for name, preset in PRESETS.items() if case.overridden(receiver=preset.receiver) == case), None
    )


def make_cases(lists: Mapping[str, Sequence[str] | None]) -> list[Settings]:
    """Every combination of the settings' values, given by key as the user typed them."""
    return list(place_cases(lists))


def place_cases(lists: Mapping[str, Sequence[str] | None]) -> dict[Settings, Place]:
    """Each case with its place. Presets are one axis, though each stands for several settings."""
    choices = {row.key: _values(row, texts) for row in AXES if (texts := lists.get(row.key))}
    if (total := math.prod(map(len, choices.values()))) > MAX_CASES:
        raise InputError(f"These lists make {total:,} cases, and the most is {MAX_CASES:,}: shorten them.")
    places: dict[Settings, Place] = {}
    for values in product(*choices.values()):
        place = dict(zip(choices, values, strict=True))
        places.setdefault(case_of(place), place)
    return places


def varied(cases: Iterable[Settings]) -> dict[str, list[Value]]:
    """The settings that differ among the cases, each with its values."""
    return varied_axes([values_of(case) for case in cases])


def varied_axes(places: Sequence[Place]) -> dict[str, list[Value]]:
    columns = {row.key: list(dict.fromkeys(place.get(row.key) for place in places)) for row in AXES}
    return {key: values for key, values in columns.items() if len(values) > 1}


def as_flags(place: Place, keys: Iterable[str]) -> str:
    """`--look 35 --count 8`"""
    flags = {row.key: row.flag for row in AXES}
    return " ".join(f"{flags[key]} {spelled(place[key])}" for key in keys)


def spelled(value: Value) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _values(row: Setting, texts: Sequence[str]) -> list[Value]:
    if row.key == "bias_groups":  # one value has commas of its own
        items = [text.strip() for text in texts]
    else:
        items = [item for text in texts for item in text.replace(",", " ").split()]
    if not items:
        raise InputError(f"{row.flag} has no value: give one, or several with commas between.")
    values: list[Value] = []
    for item in items:
        values.extend([item] if row.value_type is str else _numbers(row.flag, item))
    checked = [values_of(case_of({row.key: value})).get(row.key, value) for value in values]
    if row.key == "systems":
        checked = ["".join(system for system in SYSTEMS if system in str(value)) for value in checked]
    return list(dict.fromkeys(checked))


def _numbers(flag: str, item: str) -> Iterator[float]:
    """One number, or FIRST:LAST:STEP. Decimals keep 0.1 + 0.2 at 0.3."""
    try:
        numbers = [Decimal(part) for part in item.split(":")]
    except InvalidOperation:
        numbers = []
    if not 1 <= len(numbers) <= 3 or not all(n.is_finite() and abs(n.adjusted()) < 99 for n in numbers):
        raise InputError(
            f"{flag}: {excerpt(item)} is not a number: write a list like 4,6,8 or a range like 4:12:2."
        )
    first, last, step = (
        (*numbers, Decimal(1))[:3] if len(numbers) > 1 else (numbers[0], numbers[0], Decimal(1))
    )
    if not step or not 0 <= (last - first) / step < MAX_CASES:
        raise InputError(
            f"{flag}: {excerpt(item)} is not a usable range: write FIRST:LAST:STEP, "
            f"with a step that reaches LAST in under {MAX_CASES:,} values."
        )
    return (float(first + index * step) for index in range(int((last - first) / step) + 1))
