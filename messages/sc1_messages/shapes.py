"""The slow path of decoding: forgive what the protocol forgives, and put refusals into words.

The message types are the only validator. This module reads their annotations; it holds no ranges itself.
"""

import difflib
import re
import sys
from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as shape

from sc1_messages.epoch import SATELLITE_PATTERN
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import SYSTEMS
from sc1_messages.settings import BIAS_GROUPS_PATTERN, SYSTEMS_PATTERN
from sc1_messages.text import excerpt

T = TypeVar("T")

_ERROR = re.compile(r"(?P<what>.*?)(?: - at `\$(?P<path>[\w.\[\]]*)`)?", re.DOTALL)
_STEP = re.compile(r"\.(\w+)|\[(\d+)\]")
_MISSING = "Object missing required field `"

_PATTERN_WORDS = {
    SATELLITE_PATTERN: "a capital letter and two digits, like G05",
    SYSTEMS_PATTERN: f"a string of the letters {SYSTEMS}, like GE",
    BIAS_GROUPS_PATTERN: f"groups of the letters {SYSTEMS}, each at most once, like GEJ,C",
}

_shape_of = cache(shape.type_info)


def convert(raw: Any, target: type[T]) -> T:
    """Build `target` from plain data, where nil means absent and 4.0 is an integer."""
    root = _shape_of(target)  # type: ignore[arg-type]
    tidy = _forgive(raw, root, "")
    try:
        return msgspec.convert(tidy, target, builtin_types=(bytes,))
    except msgspec.ValidationError as error:
        raise InvalidMessage(_explain(str(error), tidy, root)) from None


def whole_number(value: Any) -> int | None:
    """The integer that a value stands for, if it is one that MessagePack can carry."""
    is_whole = type(value) is int or (type(value) is float and value.is_integer())
    return int(value) if is_whole and -(2**63) <= value < 2**64 else None


def _options(expected: shape.Type) -> list[shape.Type]:
    """The alternatives of a type, without nil and without annotations."""
    if isinstance(expected, shape.Metadata):
        return _options(expected.type)
    if isinstance(expected, shape.UnionType):
        return [option for member in expected.types for option in _options(member)]
    return [] if isinstance(expected, shape.NoneType) else [expected]


def _struct_for(value: Any, expected: shape.Type) -> shape.StructType | None:
    if isinstance(value, dict):
        for option in _options(expected):
            if isinstance(option, shape.StructType) and (
                option.tag_field is None or value.get(option.tag_field) == option.tag
            ):
                return option
    return None


def _fields(struct: shape.StructType) -> dict[str, shape.Type]:
    return {field.encode_name: field.type for field in struct.fields}


def _forgive(value: Any, expected: shape.Type, path: str) -> Any:
    if struct := _struct_for(value, expected):
        fields, prefix = _fields(struct), f"{path}." if path else ""
        # Found here, since msgspec's own words would mix the sender's key with the path to it.
        _check_keys(value, [*fields, *filter(None, [struct.tag_field])], prefix)
        return {
            key: _forgive(item, fields[key], prefix + key) if key in fields else item
            for key, item in value.items()
            if item is not None or key not in fields
        }
    option = _options(expected)[0]
    if isinstance(value, list) and isinstance(option, shape.VarTupleType):
        if option.max_length is not None and len(value) > option.max_length:
            return value
        return [_forgive(item, option.item_type, f"{path}[{index}]") for index, item in enumerate(value)]
    if isinstance(value, dict) and isinstance(option, shape.DictType) and _is_typed(option):
        return _checked_map(value, option, path)
    if isinstance(value, float) and isinstance(option, shape.IntType | shape.LiteralType):
        return value if (whole := whole_number(value)) is None else whole
    return value


def _is_typed(mapping: shape.DictType) -> bool:
    return not isinstance(mapping.value_type, shape.AnyType)


def _checked_map(value: dict[Any, Any], mapping: shape.DictType, path: str) -> dict[Any, Any]:
    """A map of numbers, without its nils. Checked here, since msgspec's words do not name the key."""
    if mapping.max_length is not None and len(value) > mapping.max_length:
        raise InvalidMessage(f"{path} has {len(value):,} keys: it must have at most {mapping.max_length:,}.")
    _check_keys(value, value, f"{path}.")
    number = _options(mapping.value_type)[0]
    assert isinstance(number, shape.FloatType)
    given = {key: item for key, item in value.items() if item is not None}
    for key, item in given.items():
        if type(item) not in (int, float) or not number.ge <= item <= number.le:
            raise InvalidMessage(
                f"{path}[{excerpt(key)}] is {excerpt(item)}: it must be {_describe(number)}."
            )
    return given


def _explain(error: str, raw: Any, root: shape.Type) -> str:
    match = _ERROR.fullmatch(error.replace("`key` in ", ""))
    assert match  # the pattern fits any text
    path = match["path"] or ""
    value, expected = _follow(path, raw, root)
    field = path.lstrip(".") or "The message"
    prefix = f"{field}." if path else ""
    if match["what"].startswith(_MISSING):
        return f"{prefix}{match['what'].removeprefix(_MISSING)[:-1]} is missing or nil: it is required."
    return f"{field} is {excerpt(value)}: it must be {_describe(expected)}."


def _follow(path: str, value: Any, expected: shape.Type) -> tuple[Any, shape.Type]:
    """The value at a path, and the type that it should have."""
    for key, index in _STEP.findall(path):
        option = _options(expected)[0]
        if struct := _struct_for(value, expected):
            if key not in value or key not in _fields(struct):
                break
            value, expected = value[key], _fields(struct)[key]
        elif key and isinstance(value, dict):
            tags = tuple(member.tag for member in _options(expected) if isinstance(member, shape.StructType))
            return value.get(key), shape.LiteralType(tags)
        elif index and isinstance(option, shape.VarTupleType):
            value, expected = value[int(index)], option.item_type
        elif index and isinstance(option, shape.TupleType):
            value, expected = value[int(index)], option.item_types[int(index)]
    return value, expected


def _check_keys(value: dict[Any, Any], known: Collection[str], prefix: str) -> None:
    for key in value:
        if not isinstance(key, str):
            raise InvalidMessage(
                f"{prefix[:-1] or 'The message'} has the key {excerpt(key)}: keys must be strings."
            )
        if key not in known:
            close = difflib.get_close_matches(key[:60], known, n=1)
            remedy = f"did you mean {prefix}{close[0]}?" if close else f"use only {', '.join(known)}."
            raise InvalidMessage(f"The key {excerpt(prefix + key[:80], 80)} is unknown: {remedy}")


def _describe(expected: shape.Type) -> str:
    return " or ".join(dict.fromkeys(_describe_one(option) for option in _options(expected)))


def _describe_one(option: shape.Type) -> str:
    match option:
        case shape.IntType():
            return f"an integer{_describe_range(option)}"
        case shape.FloatType():
            return f"a finite number{_describe_range(option)}"
        case shape.StrType(pattern=str(pattern)):
            return _PATTERN_WORDS[pattern]
        case shape.StrType():
            return f"a string of up to {option.max_length} bytes"
        case shape.BoolType():
            return "true or false"
        case shape.LiteralType():
            return " or ".join(map(repr, option.values))
        case shape.TupleType():
            return f"a list of {len(option.item_types)} numbers"
        case shape.VarTupleType():
            return f"a list of at most {option.max_length}" if option.max_length else "a list"
    return "a map"


def _describe_range(number: shape.IntType | shape.FloatType) -> str:
    bounds = {"above": number.gt, "at least": number.ge, "below": number.lt, "at most": number.le}
    parts = [
        f"{word} {bound:,g}"
        for word, bound in bounds.items()
        if bound is not None and abs(bound) < sys.float_info.max
    ]
    return ", " + " and ".join(parts) if parts else ""
