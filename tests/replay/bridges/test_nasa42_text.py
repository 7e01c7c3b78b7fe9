import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sc1_replay.bridges.nasa42_text import MAX_MESSAGE_BYTES, Message, Spacecraft, Splitter
from sc1_replay.common.errors import InputError
from support.nasa42 import message

CHIEF, DEPUTY = Spacecraft(0, 0), Spacecraft(1, 0)
NEW_YEAR_2023_GPS_S = 2243 * 604_800


def split(pieces):
    splitter = Splitter()
    return [Message(text) for piece in pieces for text in splitter.feed(piece)]


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 500, 10_000])
def test_pieces_of_any_size_give_the_same_messages(size):
    stream = b"".join(map(message, range(3)))
    messages = split(stream[start : start + size] for start in range(0, len(stream), size))
    assert [one.t_gps_s - NEW_YEAR_2023_GPS_S for one in messages] == [18, 19, 20]


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_a_state_is_the_orbit_plus_the_offset(newline):
    text = b"""TIME 2023-001-00:00:00.250000000
SC[1].B[0].PosR = [9 9 9]
SC[11].PosR = [9 9 9]
SC[0].PosR = [1 2 3]
SC[0].VelR = [4 5 6]
SC[1].PosR = [-1e0 -2e0 -3e0]
SC[1].VelR = [0 0 0.5]
SC[1].svb = [-nan \xff]
Orb[0].PosN = [100 200 300]
Orb[0].VelN = [10 20 30]
"""
    step = Message(text.replace(b"\n", newline))
    assert step.t_gps_s == NEW_YEAR_2023_GPS_S + 18.25
    assert step.states(CHIEF, DEPUTY) == (([101, 202, 303], [14, 25, 36]), ([99, 198, 297], [10, 20, 30.5]))


def test_a_second_that_42_rounds_up_to_60_is_the_next_minute():
    assert Message(b"TIME 2023-001-00:00:60.000000000").t_gps_s == NEW_YEAR_2023_GPS_S + 78


@pytest.mark.parametrize("line", [b"TIME 2023-366-00:00:00.0", b"TIME 1975-001-00:00:00.0", b"TIME soon"])
def test_an_impossible_time_is_named(line):
    with pytest.raises(InputError, match=r"42's line 'TIME .*Inp_Sim\.txt"):
        _ = Message(line).t_gps_s


@pytest.mark.parametrize("value", [b"[-nan 0 0]", b"[inf 0 0]", b"[1 2]", b"[a b c]", b""])
def test_a_needed_line_must_hold_three_finite_numbers(value):
    with pytest.raises(InputError, match=r"SC\[1\]\.PosR = .* not three finite numbers"):
        Message(message(0) + b"SC[1].PosR = " + value).states(CHIEF, DEPUTY)


@pytest.mark.parametrize("end", [b"", b"[ENDMSG]\n"])
def test_the_size_cap_holds_whether_or_not_the_end_has_come(end):
    assert len(split([b"x" * MAX_MESSAGE_BYTES, b"[ENDMSG]\n"])) == 1
    with pytest.raises(InputError, match="limit of 1 MiB"):
        split([b"x" * (MAX_MESSAGE_BYTES + 9) + end])


def test_an_older_42_is_told_apart_rather_than_awaited_for_ever():
    with pytest.raises(InputError, match="March 2025 or later"):
        split(bytes([byte]) for byte in message(0).replace(b"[ENDMSG]", b"[EOF]\n"))


@settings(max_examples=200)
@given(st.integers(0, len(message(0))), st.integers(0, 20), st.binary(max_size=8))
def test_damage_gives_a_state_or_a_sentence(start, length, junk):
    text = message(0)
    try:
        for step in split([text[:start] + junk + text[start + length :]]):
            assert step.t_gps_s >= 0
            assert all(len(vector) == 3 for state in step.states(CHIEF, DEPUTY) for vector in state)
    except InputError as error:
        sentence = str(error)
    else:
        return
    assert sentence.isprintable()
