"""The codec, against the msgpack package and the protocol's tables."""

import msgpack
import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sc1_messages import DEFAULTS, InvalidMessage, KeplerRecord, Selection
from sc1_messages.codec import EpochDecoder, decode_epoch, decode_selection, encode, read_echo
from support.skies import CHIEF, DEPUTY, epoch, record
from support.wire import pack

finite = st.floats(allow_nan=False, allow_infinity=False)
vectors = st.lists(finite, min_size=3, max_size=3)
names = st.from_regex(r"[A-Z][0-9]{2}", fullmatch=True)
times = st.floats(0, 4e9)
ELEMENTS = [name for name in KeplerRecord.__struct_fields__[3:] if name != "valid_s"]


def records(kind, **fields):
    required = {"sv": names, "kind": st.just(kind), "toe_gps_s": times, **fields}
    return st.fixed_dictionaries(required, optional={"healthy": st.just(False), "valid_s": st.floats(2, 60)})


epochs = st.fixed_dictionaries(
    {
        "v": st.just(1),
        "seq": st.integers(0, 2**64 - 1),
        "t_gps_s": times,
        "chief": st.just(CHIEF),
        "deputy": st.just(DEPUTY),
    },
    optional={
        "ephemerides": st.lists(
            records("kepler", **dict.fromkeys(ELEMENTS, finite))
            | records("state", pos_ecef_m=vectors, vel_ecef_mps=vectors)
            | records("position", pos_ecef_m=vectors),
            min_size=1,
            max_size=3,
            unique_by=lambda one: one["sv"],
        ),
        "tracked": st.lists(names, max_size=3),
        "radar": st.fixed_dictionaries({}, optional={"look_deg": st.floats(1, 89)}),
        "select": st.fixed_dictionaries({}, optional={"count": st.integers(4, 64)}),
        "reset": st.just(True),
        "tag": st.integers(-(2**63), 2**64 - 1) | st.text(max_size=64),
        "ext": st.dictionaries(st.text(max_size=3), st.binary(max_size=3), max_size=2),
    },
)


@given(epochs)
def test_an_epoch_round_trips(message):
    remembering = EpochDecoder().decode
    for decode in (decode_epoch, remembering, remembering):
        assert msgpack.unpackb(encode(decode(pack(message)))) == message


@given(st.builds(Selection, status=st.text(), tag=st.text(), gap=finite, satellites=st.tuples(names, names)))
def test_an_answer_round_trips_and_new_keys_are_tolerated(answer):
    assert decode_selection(pack(msgpack.unpackb(encode(answer)) | {"new": [1]})) == answer


def test_the_defaults_are_the_protocols():
    assert msgspec.to_builtins(DEFAULTS) == {
        "radar": {"look_deg": 30, "dihedral_deg": 90, "terrain_height_m": 0},
        "select": {"count": 4, "criterion": "sc1", "sigma_dd_m": 0.01, "mask_deg": 0, "systems": "GRECJ"}
        | {"max_rdop": 100, "switch_gain": 0, "budget_ms": 10},
        "receiver": {
            "horizon_noise": 1,
            "noise_decay_deg": 10,
            "bias_groups": "GRECJ",
            "antenna_roll_deg": 0,
        },
    }


def test_nil_is_absent_and_whole_floats_are_integers():
    loose = epoch(
        v=1.0,
        seq=3.0,
        t_gps_s=5,
        ephemerides=[record("G01", [0, 0, 1], healthy=None, valid_s=None)],
        select={"count": 6.0, "mask_deg": None},
        reset=None,
        tracked=None,
    )
    strict = epoch(seq=3, t_gps_s=5.0, ephemerides=[record("G01", [0, 0, 1])], select={"count": 6})
    assert encode(decode_epoch(pack(loose))) == encode(decode_epoch(pack(strict)))


def test_numpy_values_are_accepted():
    message = epoch(
        seq=np.int32(3), deputy={"pos_ecef_m": np.array(DEPUTY["pos_ecef_m"], np.float32)}, reset=np.True_
    )
    assert decode_epoch(encode(message)) == decode_epoch(pack(epoch(seq=3, reset=True)))


@pytest.mark.parametrize(
    ("group", "key", "inside", "outside"),
    [
        ("radar", "look_deg", [1e-9, 89.9], [0, 90]),
        ("radar", "dihedral_deg", [-180, 180], [-180.1, 180.1]),
        ("radar", "terrain_height_m", [-500, 9000], [-501, 9001]),
        ("select", "count", [4, 64], [3, 65, 4.5]),
        ("select", "criterion", ["sc2", "full"], ["SC1"]),
        ("select", "sigma_dd_m", [1e-9, 100], [0, 101]),
        ("select", "mask_deg", [-30, 89], [-31, 89.1]),
        ("select", "systems", ["G", "JCERG"], ["", "g", "GS", "G\n"]),
        ("select", "max_rdop", [1e-9, 10_000], [0, 10_001]),
        ("select", "switch_gain", [0, 10], [-0.1, 10.1]),
        ("select", "budget_ms", [1e-9, 1000], [0, 1001]),
    ],
)
def test_each_settings_range(group, key, inside, outside):
    for value in inside:
        assert getattr(getattr(decode_epoch(pack(epoch(**{group: {key: value}}))), group), key) == value
    for value in [*outside, True, float("nan"), float("inf"), [1]]:
        with pytest.raises(InvalidMessage, match=rf"^{group}\.{key} is "):
            decode_epoch(pack(epoch(**{group: {key: value}})))


UP = [0, 0, 1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"v": 2}, "v is 2"),
        ({"v": True}, "v is True"),
        ({"seq": -1}, "seq is -1"),
        ({"seq": None}, "seq is missing"),
        ({"t_gps_s": 4.1e9}, "t_gps_s is"),
        ({"radar": {"look_degs": 3}}, "did you mean radar.look_deg?"),
        ({"x` - at `$.ephemerides[999]": 1}, "is unknown"),
        ({"x` - at `$.chief": 1, "chief": {}}, "is unknown"),
        ({"ephemerides": [record("G01", UP, kind="x` - at `$.v")]}, "ephemerides[0].kind is"),
        ({"ephemerides": [{1: 2}]}, "ephemerides[0]"),
        ({"radar": {1: 2}}, "radar has the key 1"),
        ({"oops": None}, "'oops' is unknown"),
        ({"chief": CHIEF | {"pos_ecef_m": [7000, 0, 0]}}, "looks like kilometres"),
        ({"chief": CHIEF | {"vel_ecef_mps": [0, 7, 0]}}, "looks like kilometres/s"),
        ({"chief": CHIEF | {"vel_ecef_mps": [7e3, 100, 0]}}, "within 1° of the radial"),
        ({"chief": CHIEF | {"pos_ecef_m": [7e6, float("nan"), 0]}}, "chief.pos_ecef_m[1] is nan"),
        ({"chief": CHIEF | {"pos_ecef_m": [7e6, 0]}}, "a list of 3 numbers"),
        ({"deputy": {"pos_ecef_m": [7e6, 2.1e6, 0]}}, "2100 km from the chief"),
        ({"deputy": {"pos_ecef_m": [7000, 0, 0]}}, "looks like kilometres"),
        ({"ephemerides": [record("G01", UP)] * 2}, "two records for G01"),
        ({"ephemerides": [record("G1", UP)]}, "ephemerides[0].sv is 'G1': it must be a capital letter"),
        ({"ephemerides": [record("G01", UP, kind="tle")]}, "ephemerides[0].kind is 'tle'"),
        ({"ephemerides": [record("G01", UP, valid_s=61)]}, "ephemerides[0].valid_s is 61"),
        ({"ephemerides": [record("G01", UP, healthy=1)]}, "true or false"),
        ({"tracked": ["G01\n"]}, "tracked[0]"),
        ({"tag": 1.5}, "tag is 1.5"),
        ({"ext": 1}, "ext is 1"),
    ],
)
def test_a_refusal_names_the_field(change, words):
    with pytest.raises(InvalidMessage) as refusal:
        decode_epoch(pack(epoch() | change))
    assert words in str(refusal.value)


def test_the_echo_survives_damage_after_it():
    assert read_echo(pack({"seq": 4.0, "tag": "t", "t_gps_s": 9, "rest": [1] * 9})[:-3]) == (4, 9.0, "t")
    assert read_echo(pack({"seq": True, "tag": "x" * 300, "t_gps_s": float("nan")})) == (None, None, None)


def test_iterables_and_long_doubles_are_packed_and_what_cannot_be_is_named():
    assert msgpack.unpackb(encode({"a": iter([np.longdouble(1.5)]), "b": {1: 2}.values()})) == {
        "a": [1.5],
        "b": [2],
    }
    with pytest.raises(InvalidMessage, match=r"^select\.count cannot be packed"):
        encode(epoch(select={"count": 10**30}))


def test_a_remembered_record_hides_no_fault_beside_it():
    decoder, good = EpochDecoder(), record("G01", [0, 0, 1])
    decoder.decode(pack(epoch(ephemerides=[good])))
    for sky, cause in [([good, good], "two records for G01"), ([good, good | {"sv": "G2"}], r"\[1\]\.sv")]:
        with pytest.raises(InvalidMessage, match=cause):
            decoder.decode(pack(epoch(ephemerides=sky)))
