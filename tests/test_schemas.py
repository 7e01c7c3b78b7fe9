"""The JSON Schemas say what the codec does."""

import copy
import json
import math
import runpy
from pathlib import Path

import msgpack
import pytest
import zmq
from jsonschema import Draft202012Validator

from sc1_messages import InvalidMessage, KeplerRecord, Link, codec

SCHEMAS = Path(__file__).parents[1] / "schemas"
GONE = object()

CORE = {
    "v": 1,
    "seq": 0,
    "t_gps_s": 1e9,
    "chief": {"pos_ecef_m": [7e6, 0.0, 0.0], "vel_ecef_mps": [0.0, 7500.0, 0.0]},
    "deputy": {"pos_ecef_m": [7e6, 100.0, 100.0], "vel_ecef_mps": [0.0, 7500.0, 0.0]},
}
RECORD = {"sv": "G01", "toe_gps_s": 1e9, "healthy": True, "valid_s": 30.0}
FAR = [2.6e7, 0.0, 0.0]
# Between them, these hold every key that an epoch can have.
PARTS = {
    "core": CORE,
    "extras": {"tracked": ["G01"], "reset": True, "tag": "a", "ext": {"mine": [1]}},
    "radar": {"radar": {"look_deg": 30, "dihedral_deg": 90, "terrain_height_m": 0, "slant_range_m": 7e5}},
    "select": {
        "select": {"count": 4, "criterion": "sc1", "sigma_dd_m": 0.01, "mask_deg": 0, "systems": "GE"}
        | {"max_rdop": 9, "switch_gain": 0, "budget_ms": 5}
    },
    "receiver": {
        "receiver": {"horizon_noise": 8, "noise_decay_deg": 9, "bias_groups": "GE,C", "antenna_roll_deg": 30},
        "noise_factors": {"G01": 2},
        "chief": CORE["chief"] | {"boresight_ecef": [1, 0, 0]},
        "deputy": CORE["deputy"] | {"boresight_ecef": [1, 0, 0]},
    },
    "sender": {"sender": "me", "sent_unix_s": 1.7e9, "explain": True},
    "kepler": {
        "ephemerides": [dict.fromkeys(KeplerRecord.__struct_fields__, 0.5) | RECORD | {"kind": "kepler"}]
    },
    "state": {
        "ephemerides": [
            RECORD
            | {"kind": "state", "pos_ecef_m": FAR, "vel_ecef_mps": [0, 3e3, 0], "acc_ecef_mps2": [0, 0, 0]}
        ]
    },
    "position": {"ephemerides": [RECORD | {"kind": "position", "pos_ecef_m": FAR}]},
}
# The edges of the protocol page's tables, written out here so that they do not come from the types.
EDGES = {
    "v": [1, 2],
    "t_gps_s": [0, 4e9],
    "toe_gps_s": [0, 4e9],
    "valid_s": [0, 60, 7200, 604_800],
    "look_deg": [0, 90],
    "dihedral_deg": [-180, 180],
    "terrain_height_m": [-500, 9000],
    "slant_range_m": [0, 2e7],
    "count": [3, 4, 64, 65],
    "sigma_dd_m": [0, 100],
    "mask_deg": [-30, 89],
    "max_rdop": [0, 10_000],
    "switch_gain": [0, 10],
    "budget_ms": [0, 1000],
    "horizon_noise": [1, 100],
    "noise_decay_deg": [1, 90],
    "antenna_roll_deg": [-180, 180],
    "G01": [0.01, 100],
    "sent_unix_s": [0, 1e11],
    "seq": [-1, 0, 2**64 - 1],
    "tag": [-(2**63), 2**64 - 1],
}
NOT_SENT_BY_0_1 = {"sigma_h_all_m", "sky", "settings", "waited_us", "sender", "features", "max_budget_ms"}
WORDS = [
    "",
    "G01",
    "G01\n",
    "g01",
    "G1",
    "GRECJ",
    "G\n",
    "GS",
    "G,E",
    "G,G",
    "G,",
    "G" * 65,
    "full",
    "state",
    "x" * 256,
    "x" * 257,
]


def validator(name):
    return Draft202012Validator(json.loads((SCHEMAS / f"{name}.schema.json").read_text(encoding="utf-8")))


def replacements(key, value):
    yield from (GONE, None, True, 4, 4.0, 4.5, "4", [], {})
    for edge in EDGES.get(key, ()):
        yield from (edge, float(edge), math.nextafter(edge, -math.inf), math.nextafter(edge, math.inf))
    if isinstance(value, str):
        yield from WORDS
    if isinstance(value, list):
        yield from (value[:-1], value + value[:1])
    if isinstance(value, dict):
        yield from (value | {"look_degs": 1}, value | {"look_degs": None})


def variants(value, keys=None):
    """Copies of a map or list that each differ from it in one place."""
    for key in keys or (value if isinstance(value, dict) else [len(value) - 1]):
        inner = variants(value[key]) if isinstance(value[key], dict | list) else ()
        for replacement in (*replacements(key, value[key]), *inner):
            changed = copy.copy(value)
            if replacement is GONE:
                del changed[key]
            else:
                changed[key] = replacement
            yield changed


def codec_accepts(epoch):
    try:
        codec.decode_epoch(msgpack.packb(epoch))
    except InvalidMessage:
        return False
    return True


@pytest.fixture
def shape_only(monkeypatch):
    """Leaves out the checks across fields, which no JSON Schema can express."""
    monkeypatch.setattr(codec, "check_epoch", lambda _: None)


@pytest.mark.parametrize("name", ["epoch", "selection", "status"])
def test_the_files_are_what_the_types_give(name):
    generator = runpy.run_path(SCHEMAS / "generate.py")
    schema = validator(name).schema
    Draft202012Validator.check_schema(schema)
    fresh = json.loads(json.dumps(generator["message_schema"](generator["MESSAGES"][name])))
    assert schema == fresh, "run: python schemas/generate.py"


def test_the_parts_hold_every_key_of_the_schema():
    schema = validator("epoch").schema
    text = json.dumps(PARTS)
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert [key for key in keys if f'"{key}":' not in text] == []


@pytest.mark.parametrize("part", PARTS)
def test_schema_and_codec_agree_on_every_single_change(part, shape_only):
    schema = validator("epoch")
    whole = CORE | PARTS[part]
    verdicts = set()
    for epoch in (whole, whole | {"look_degs": 30}, *variants(whole, PARTS[part])):
        verdicts.add(accepted := codec_accepts(epoch))
        assert schema.is_valid(epoch) == accepted, epoch
    assert verdicts == {True, False}


@pytest.mark.parametrize(("count", "is_valid"), [(256, True), (257, False)])
def test_schema_and_codec_agree_on_the_most_records(count, is_valid, shape_only):
    epoch = CORE | {"ephemerides": PARTS["position"]["ephemerides"] * count}
    assert validator("epoch").is_valid(epoch) == codec_accepts(epoch) == is_valid


def test_the_worked_example_is_a_valid_epoch(example):
    validator("epoch").validate(example["epoch"])


def test_what_a_node_publishes_is_valid_and_no_key_may_be_lost_or_change_its_type(node, example):
    epoch = example["epoch"]
    epochs = [CORE, epoch, epoch | {"tracked": []}, epoch | {"deputy": epoch["chief"]}, {"v": 2}]
    with Link(node.send, node.receive, stream="schemas") as link, zmq.Context() as context:
        answers = []
        for message in epochs:
            link.send(msgpack.packb(message))
            answers.append(msgpack.unpackb(link.receive(10)))
        with context.socket(zmq.SUB) as listener:
            listener.rcvtimeo, listener.linger = 10_000, 0
            listener.connect(node.receive)
            listener.subscribe(b"status/")
            status = msgpack.unpackb(listener.recv_multipart()[1])

    assert [answer["status"] for answer in answers] == [
        "no_ephemeris",
        "ok",
        "too_few",
        "no_baseline",
        "rejected",
    ]
    for answer in answers:
        validator("selection").validate(answer)
    for name, message in (("selection", answers[1]), ("status", status)):
        schema = validator(name)
        schema.validate(message | {"a_later_key": 1})
        assert message.keys() == schema.schema["properties"].keys()
        for key in message:
            without = {other: message[other] for other in message if other != key}
            assert schema.is_valid(without) == (key in NOT_SENT_BY_0_1), key
            assert not schema.is_valid(message | {key: [{}]}), key
