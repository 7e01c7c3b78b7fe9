"""Writes the JSON Schemas beside this file from the message types. Run it after changing a type."""

import json
import sys
from pathlib import Path
from typing import Any

from msgspec import NODEFAULT, inspect, to_builtins

from sc1_messages import Epoch, Selection, Status
from sc1_messages.answers import LATER_KEYS, STATUSES
from sc1_messages.limits import VERSION

Schema = dict[str, Any]

MESSAGES = {"epoch": Epoch, "selection": Selection, "status": Status}

_MSGPACK_INTEGERS = {"minimum": -(2**63), "maximum": 2**64 - 1}
_NO_FINAL_NEWLINE = "(?!\\n)"
_BEYOND_A_SCHEMA = (
    "Null means absent. The node also checks what a schema cannot say: the chief's radius, speed and "
    "direction, the deputy's distance, a boresight's length, one record for each satellite, whether the "
    "radar's look meets the Earth, and the sizes in bytes of the tag and the message."
)


def message_schema(message: type) -> Schema:
    definitions: dict[str, Schema] = {}
    _schema(inspect.type_info(message), definitions)
    root = definitions.pop(message.__name__)
    if message is Epoch:
        root["$comment"] = _BEYOND_A_SCHEMA
    if message is Selection:
        root["properties"]["status"]["examples"] = list(STATUSES)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"sc1-node {message.__name__}, protocol version {VERSION}",
        **root,
        **({"$defs": definitions} if definitions else {}),
    }


def _schema(shape: inspect.Type, definitions: dict[str, Schema]) -> Schema:
    match shape:
        case inspect.Metadata():
            return {**(shape.extra_json_schema or {}), **_schema(shape.type, definitions)}
        case inspect.UnionType():
            return {"anyOf": [_schema(member, definitions) for member in shape.types]}
        case inspect.StructType():
            definitions[shape.cls.__name__] = _struct(shape, definitions)
            return {"$ref": f"#/$defs/{shape.cls.__name__}"}
        case inspect.TupleType(item_types=(item, *others)) if all(other == item for other in others):
            length = 1 + len(others)
            return _keywords("array", items=_schema(item, definitions), minItems=length, maxItems=length)
        case inspect.VarTupleType():
            return _keywords("array", items=_schema(shape.item_type, definitions), maxItems=shape.max_length)
        case inspect.DictType():
            values = _schema(shape.value_type, definitions) or None
            if values and shape.max_length:  # a sender's map, where nil means absent
                values = {"anyOf": [values, {"type": "null"}]}
            return _keywords("object", additionalProperties=values, maxProperties=shape.max_length)
    return _scalar(shape)


def _scalar(shape: inspect.Type) -> Schema:
    match shape:
        case inspect.IntType():
            return {"type": "integer", **_MSGPACK_INTEGERS, **_bounds(shape)}
        case inspect.FloatType():
            return {"type": "number", **_bounds(shape)}
        case inspect.StrType(pattern=str(pattern)):
            # Many validators have no lookahead, so the pattern's guard becomes a rule of its own.
            rules = {"pattern": pattern.removesuffix(_NO_FINAL_NEWLINE), "not": {"pattern": "\n"}}
            return _keywords("string", maxLength=shape.max_length, **rules)
        case inspect.StrType():
            return _keywords("string", maxLength=shape.max_length)
        case inspect.LiteralType():
            return {"enum": list(shape.values)}
        case inspect.BoolType():
            return {"type": "boolean"}
        case inspect.NoneType():
            return {"type": "null"}
        case inspect.AnyType():
            return {}
    raise TypeError(f"No schema is known for {shape}: add a case here.")


def _struct(shape: inspect.StructType, definitions: dict[str, Schema]) -> Schema:
    """A sender may leave keys out but adds none. A node sends every key that its release knows."""
    is_sent = shape.forbid_unknown_fields
    properties: dict[str, Schema] = {shape.tag_field: {"const": shape.tag}} if shape.tag_field else {}
    required = list(properties)
    for field in shape.fields:
        schema = _schema(field.type, definitions)
        if field.required or not is_sent:
            if field.name not in LATER_KEYS.get(shape.cls, ()):
                required.append(field.encode_name)
        elif field.default not in (None, NODEFAULT):
            schema = {"anyOf": [schema, {"type": "null"}], "default": to_builtins(field.default)}
        properties[field.encode_name] = schema
    return _keywords(
        "object",
        description=(shape.cls.__doc__ or "").replace("None", "Null"),
        properties=properties,
        required=required or None,
        additionalProperties=not is_sent,
    )


def _bounds(number: inspect.IntType | inspect.FloatType) -> Schema:
    bounds = {
        "minimum": number.ge,
        "exclusiveMinimum": number.gt,
        "maximum": number.le,
        "exclusiveMaximum": number.lt,
    }
    # JSON has no infinity to keep out.
    return {key: at for key, at in bounds.items() if at is not None and abs(at) < sys.float_info.max}


def _keywords(json_type: str, **keywords: Any) -> Schema:
    return {"type": json_type, **{key: value for key, value in keywords.items() if value is not None}}


if __name__ == "__main__":
    for name, message in MESSAGES.items():
        text = json.dumps(message_schema(message), indent=2, ensure_ascii=False)
        (Path(__file__).parent / f"{name}.schema.json").write_text(text + "\n", encoding="utf-8")
