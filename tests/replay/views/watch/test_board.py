import pickle

import pytest
from msgspec.structs import replace

from sc1_messages import DEFAULTS, Selection, Status
from sc1_messages.answers import Latency
from sc1_replay.views.watch.board import MAX_STREAMS, SILENT_S, Board
from sc1_replay.views.watch.events import MAX_EVENTS
from sc1_replay.views.watch.history import SLICES, History, Slice, as_columns

ANSWER = Selection(
    stream="a",
    seq=0,
    t_gps_s=1e9,
    status="ok",
    state_id="one",
    visible=("E01", "G02", "G03"),
    satellites=("E01", "G02"),
    references=("G02",),
    sigma_h_full_m=5.0,
    latency_us=50.0,
)
STATUS = Status(
    versions=(1,),
    software="0",
    node_id="one",
    uptime_s=0.0,
    criteria=(),
    kinds=(),
    defaults=DEFAULTS.as_maps(),
    serves=None,
    streams=0,
    answers={},
    deadline_misses=0,
    missed=0,
    latency_us=Latency(None, None, None, None),
)


def board_with(*changes):
    board = Board("here")
    for seq, change in enumerate(changes):
        board.add(replace(ANSWER, **{"seq": seq, **change}))
    return board


def events(board):
    return [(event.kind, event.count, event.text) for event in board.snapshot()["events"]]


def test_a_long_history_keeps_one_answers_peak_and_swap_in_the_memory_of_a_short_one():
    history, sizes = History(), []
    usual = Slice.of(ANSWER, 10)
    odd = Slice.of(replace(ANSWER, sigma_h_full_m=900.0, latency_us=2.0, satellites=("G02", "G03")), 10)
    for number in range(32 * SLICES):
        history.add(odd if number == 1000 else usual)
        if number + 1 in (2 * SLICES, 32 * SLICES):
            sizes.append(len(pickle.dumps(history)))
    assert sizes[1] < 1.1 * sizes[0]
    assert [part.count for part in history.slices] == [32] * SLICES
    columns, at = as_columns(list(history.slices)), 1000 // 32
    assert columns["sigma_h_full_m"] == {"low": [5] * SLICES, "high": [5] * at + [900] + [5] * (299 - at)}
    assert columns["latency_us"]["low"][at] == 2
    assert columns["sigma_h_all_m"]["high"] == [None] * SLICES
    assert columns["roles"] == {"E01": "2" * 300, "G02": "3" * 300, "G03": "1" * at + "2" + "1" * (299 - at)}


def test_a_short_span_has_the_last_answers_one_by_one():
    board = board_with(*({"t_gps_s": float(second)} for second in range(400)))
    assert board.snapshot("a", "300")["stream"]["history"]["t_gps_s"] == list(range(100, 400))
    assert board.snapshot("a", "all")["stream"]["history"]["t_gps_s"] == list(range(0, 400, 2))


def test_the_budget_is_the_answers_own_or_else_the_nodes_default():
    board = Board("here")
    board.add_status(STATUS)
    board.add(ANSWER)
    board.add(replace(ANSWER, settings={"select": {"budget_ms": 2}}))
    board.add(replace(ANSWER, status="rejected"))
    assert board.snapshot()["stream"]["history"]["budget_us"]["high"] == [10_000, 2000, 2000]


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"seq": 4, "missed": 3}, "loss", "to the node: 3"),
        ({"seq": 3}, "loss", "to this page: 2"),
        ({"seq": 9, "state_id": "two"}, "restart", "lost this stream's state"),
        ({"t_gps_s": 1e9 - 60}, "restart", "went back by 60"),
        ({"deadline_met": False}, "late", "50 µs"),
        ({"status": "rejected", "detail": "select.count is 3", "t_gps_s": 0.0}, "failure", "--count is 3"),
        ({"warnings": ("Mind\x1b this.",)}, "warning", "Mind\\x1b this."),
    ],
)
def test_each_mishap_is_one_event(change, kind, words):
    ((found, _, text),) = events(board_with({}, change))
    assert (found, words in text) == (kind, True)


def test_repeats_are_counted_and_a_flood_hides_no_restart():
    board = board_with({}, *({"state_id": "two", "warnings": (f"G05 is {km} km off.",)} for km in range(50)))
    assert [event[:2] for event in events(board)] == [("warning", 50), ("restart", 1)]
    for length in range(2 * MAX_EVENTS):
        board.add(replace(ANSWER, state_id="two", warnings=("!" * length,)))
    assert (len(events(board)), events(board)[-1][0]) == (MAX_EVENTS, "restart")


def test_silence_a_return_and_a_restart_are_told():
    now_s = [0.0]
    board = Board("here", lambda: now_s[0])

    def node_after(seconds, status):
        now_s[0] += seconds
        board.add_status(status)
        board.check_silence()
        return board.snapshot()["node"]

    assert board.snapshot()["node"] == "awaited"
    assert [node_after(0.6 * SILENT_S, STATUS) for _ in range(4)] == ["live", "live", "silent", "silent"]
    assert node_after(1, replace(STATUS, node_id="two")) == "live"
    assert [text for *_, text in events(board)] == [
        "The node restarted.",
        "The node is back.",
        "The node fell silent.",
    ]


def test_the_stream_longest_idle_makes_room():
    ticks = iter(range(10**6))
    board = Board("here", lambda: next(ticks))
    for name in [*range(MAX_STREAMS), 0, "new"]:
        board.add(replace(ANSWER, stream=str(name)))
    assert set(board.snapshot()["streams"]) == {*map(str, range(MAX_STREAMS)), "new"} - {"1"}
    assert board.snapshot("new")["stream"]["name"] == "new"
