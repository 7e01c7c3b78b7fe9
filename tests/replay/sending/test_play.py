import time
from pathlib import Path
from types import SimpleNamespace

import msgpack
import pytest
from msgspec import structs

from sc1_messages import Client, Link, Select, Selection, Settings
from sc1_messages.codec import encode
from sc1_messages.recording import Recorder, Recording
from sc1_replay.sending.recordings.checking import Checker
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_service import InlineClient, InlineLink, Selector
from sc1_service.transport import Transport
from support.nodes import ANYWHERE, serving
from support.replaying import PAPER, assert_same_answers, at, lines, replay
from support.skies import epoch, sky

# sc1-replay run --formation helix --duration 5m --count 6 --budget-ms 1000 --outage G01@2m..4m --record FILE
KEPT = Path(__file__).with_name("format_1.sc1rec")


@pytest.fixture(scope="module")
def recording(node, tmp_path_factory):
    path = tmp_path_factory.mktemp("play") / "run.sc1rec"
    files = ("--record", path, "--out", path.with_suffix(".jsonl"))
    assert replay("run", *PAPER, "--duration", "2h", "--step", "10m", *at(node), *files).code == 0
    return path


def epochs_of(path):
    return [entry.payload for entry in Recording(path) if entry.is_epoch]


def rewritten(recording, path, change):
    """A copy in which `change(entry, message)` has had its way with each message."""
    recorder = Recorder(path)
    for entry in Recording(recording):
        message = msgpack.unpackb(entry.payload)
        if change(entry, message) != "remove":
            recorder.write(entry.topic, msgpack.packb(message))
    recorder.close()
    return path


@pytest.fixture
def check_with(recording, node, tmp_path):
    """Check against a recording whose fifth answer has other values."""

    def check(changes):
        def change(entry, message):
            if entry.is_selection and message["seq"] == 4:
                message |= changes(message)

        return replay("play", rewritten(recording, tmp_path / "changed", change), "--check", *at(node))

    return check


def test_play_sends_the_recorded_bytes_and_gets_the_recorded_answers(recording, node, tmp_path):
    files = ("--record", tmp_path / "again", "--out", tmp_path / "again.jsonl")
    ended = replay("play", recording, "--check", *at(node), *files)
    assert (ended.code, ended.err, ended.row("Check")) == (0, "", "13 equal, 0 different")
    assert epochs_of(tmp_path / "again") == epochs_of(recording)
    assert_same_answers(lines(tmp_path / "again.jsonl"), lines(recording.with_suffix(".jsonl")))


def test_the_kept_recording_of_format_1_still_plays(node):
    ended = replay("play", KEPT, "--check", *at(node))
    assert (ended.code, ended.err, ended.row("Check")) == (0, "", "6 equal, 0 different")


@pytest.mark.parametrize(
    ("field", "changed"),
    [
        ("sigma_h_m", lambda was: was * (1 + 3e-6)),
        ("t_gps_s", lambda was: was + 0.001),
        ("satellites", lambda was: [*was[:3], "J01"]),
        ("visible", lambda was: was[1:]),
        ("baseline_m", lambda was: [was[0] + 0.01, *was[1:]]),
        ("rdop", lambda _: None),
        ("sigma_h_all_m", lambda was: was * 1.01),
        ("warnings", lambda _: ["Mind this."]),
        ("status", lambda _: "\x1b[2J"),
    ],
)
def test_a_difference_is_named_by_epoch_and_field(check_with, field, changed):
    ended = check_with(lambda answer: {field: changed(answer[field])})
    assert (ended.code, ended.row("Check")) == (1, "12 equal, 1 different")
    assert ended.out.splitlines()[-1].startswith("Epoch 4 (2007-01-01T00:40:00")
    assert f"): {field} is " in ended.out
    assert "\x1b" not in ended.out


def test_timing_and_rounding_are_no_difference(check_with):
    timing = {"latency_us": 1e9, "deadline_met": False}
    assert check_with(lambda answer: timing | {"rdop": answer["rdop"] * (1 + 1e-9)}).code == 0


@pytest.mark.parametrize(("factor", "gap", "code"), [(1.1, 0.11, 0), (1.1, 0.09, 1), (0.99, 0.5, 1)])
def test_an_answer_cut_short_must_bracket_the_optimum(check_with, factor, gap, code):
    cut_short = {"optimal": False, "gap": gap, "satellites": ["J01", "J02", "J03", "J04"]}
    ended = check_with(lambda answer: cut_short | {"sigma_h_m": answer["sigma_h_m"] * factor})
    assert (ended.code, "sigma_h_m is" in ended.out) == (code, bool(code))


@pytest.mark.parametrize(("budget_ms", "different"), [(0.08, 0), (10, 1)])
def test_a_quick_held_answer_may_still_have_been_cut_short_by_a_tiny_budget(budget_ms, different):
    recorded = Selection(status="ok", satellites=("G01",), rdop=1.0, held=True, gap=0.04, latency_us=30.0)
    checker = Checker(budget_ms)
    checker.check(SimpleNamespace(recorded=recorded, sent=None), structs.replace(recorded, gap=0.05))
    assert checker.different == different


def test_a_gap_excuses_no_other_sky(check_with):
    ended = check_with(lambda answer: {"optimal": False, "gap": 9.0, "visible": answer["visible"][1:]})
    assert (ended.code, "visible is" in ended.out) == (1, True)


@pytest.mark.parametrize(
    "flags",
    [
        ("--budget-ms", 0.001, "--count", 9),
        ("--budget-ms", 0.001, "--max-rdop", 1.6),
        ("--budget-ms", 0.08, "--count", 9, "--switch-gain", 0.1),
        ("--budget-ms", 1000, "--count", 9, "--switch-gain", 0.1, "--criterion", "full"),
        ("--drop", 0.2, "--reorder", 0.2, "--repeat", 0.2),
    ],
    ids=["cut short", "gives up", "held and cut short", "held", "faults"],
)
def test_a_session_checks_against_itself(node, tmp_path, flags):
    assert replay("run", "--formation", "paper", *flags, *at(node), "--record", tmp_path / "rec").code == 0
    ended = replay("play", tmp_path / "rec", "--check", *at(node))
    assert ended.code == 0, ended.out


def test_a_node_that_stopped_holding_is_a_difference(node, tmp_path):
    replay(
        "run",
        *PAPER,
        "--step",
        "10s",
        "--duration",
        "20m",
        "--switch-gain",
        0.3,
        *at(node),
        "--record",
        tmp_path / "rec",
    )

    def without_holding(entry, message):
        if entry.is_epoch:
            del message["select"]["switch_gain"]

    assert (
        replay(
            "play", rewritten(tmp_path / "rec", tmp_path / "new", without_holding), "--check", *at(node)
        ).code
        == 1
    )


def test_check_passes_through_faults_because_the_node_recovers(recording, node):
    ended = replay("play", recording, "--check", *at(node), "--drop", 0.3, "--seed", 1)
    assert ended.code == 0
    assert ended.row("Not compared") == ended.row("Sky in doubt") != "0 answers"


def test_its_own_node_gets_the_recorded_defaults_and_another_is_told_of(node, tmp_path):
    replay(
        "run",
        *PAPER,
        "--duration",
        "2m",
        "--count",
        5,
        "--dihedral",
        -90,
        *at(node, "left"),
        "--record",
        tmp_path / "rec",
    )

    def as_defaults(entry, message):
        if entry.is_status:
            message["defaults"]["select"]["count"], message["defaults"]["radar"]["dihedral_deg"] = 5, -90.0
        elif entry.is_epoch:
            del message["select"]["count"], message["radar"]

    path = rewritten(tmp_path / "rec", tmp_path / "defaults", as_defaults)
    own = replay("play", path, "--check", "--out", tmp_path / "own.jsonl")
    assert (own.code, {result["stream"] for result in lines(tmp_path / "own.jsonl")}) == (0, {"left"})
    assert replay("play", path, "--check", "--inline").row("Check") == "3 equal, 0 different"
    other = replay("play", path, "--check", *at(node))
    assert (other.code, "--count 4 (recorded: 5)" in other.err) == (1, True)


def test_a_sender_without_reset_and_with_bad_bytes_is_played_faithfully(node, tmp_path):
    patient = Settings(select=Select(budget_ms=1000))
    first, second = open_scenario(Inputs(formation="paper", duration_s=60)).epochs(patient)
    gps_only = msgpack.unpackb(encode(first))
    gps_only["ephemerides"] = gps_only["ephemerides"][24:]
    refused = msgpack.unpackb(encode(second)) | {"radar": {"look_deg": 85}}
    last = {key: value for key, value in refused.items() if key not in ("radar", "ephemerides")} | {"seq": 7}
    with Link(node.send, node.receive, stream="bare-sender", record=tmp_path / "rec") as link:
        for payload in (msgpack.packb(gps_only), b"\xc1", msgpack.packb(refused), msgpack.packb(last)):
            link.send(payload)
            assert link.receive(60)
    used_stream = at(node)
    replay("run", *PAPER, "--duration", 0, *used_stream)
    ended = replay("play", tmp_path / "rec", "--check", *used_stream, "--record", tmp_path / "again")
    assert (ended.row("Check"), ended.row("Answers")) == ("4 equal, 0 different", "4: 2 ok, 2 rejected")
    assert epochs_of(tmp_path / "again")[1:] == epochs_of(tmp_path / "rec")[1:]


def test_an_epoch_that_never_reached_the_recorded_node_is_left_out(recording, node, tmp_path):
    def lose(entry, message):
        if entry.is_selection and message["seq"] == 3:
            message["missed"] = 1
        return "remove" if entry.is_selection and message["seq"] == 2 else None

    ended = replay("play", rewritten(recording, tmp_path / "lossy", lose), "--check", *at(node))
    assert (ended.row("Check"), ended.row("Left out")[:7]) == ("12 equal, 0 different", "1 epoch")


def test_a_recording_cut_by_a_crash_plays_its_whole_records(recording, node, tmp_path):
    (tmp_path / "cut").write_bytes(recording.read_bytes()[:-10])
    ended = replay("play", tmp_path / "cut", "--check", *at(node))
    assert (ended.code, ended.row("Check"), ended.row("Not compared")) == (
        0,
        "12 equal, 0 different",
        "1 answer",
    )
    assert "cut short" in ended.err


def test_a_check_with_nothing_to_compare_fails(recording, node, tmp_path):
    bare = rewritten(recording, tmp_path / "bare", lambda entry, _: "remove" * entry.is_selection)
    assert "no answer to compare" in replay("play", bare, "--check", *at(node)).err
    assert replay("play", recording, "--check", *at(node), "--drop", 1).code == 1


def test_speed_is_a_multiple_of_the_recorded_pace(node, tmp_path):
    replay("run", *PAPER, "--duration", "1m", "--speed", 600, *at(node), "--record", tmp_path / "rec")
    first_ns, last_ns = [entry.elapsed_ns for entry in Recording(tmp_path / "rec") if entry.is_epoch]
    started_s = time.monotonic()
    assert replay("play", tmp_path / "rec", "--speed", 0.25, *at(node)).code == 0
    assert time.monotonic() - started_s >= 4 * (last_ns - first_ns) / 1e9


def as_of_0_1(entry, message):
    for key in ("sigma_h_all_m", "sky", "settings", "waited_us", "sender", "features", "max_budget_ms"):
        message.pop(key, None)
    if entry.is_status:
        message["software"] = "0.1.0"
        del message["defaults"]["receiver"]


def test_check_passes_over_fields_warnings_and_settings_that_are_newer_than_the_recording(tmp_path):
    # Release 0.1 did not warn of this baseline, let us say, and offered other remedies.
    def older(entry, message):
        as_of_0_1(entry, message)
        if entry.is_selection:
            message["warnings"] = []
            message["detail"] = message["detail"] and message["detail"].split(": ")[0] + ": pray."

    def with_a_warning(entry, message):
        as_of_0_1(entry, message)
        if entry.is_selection and message["seq"] == 0:
            message["warnings"].append("One that is no longer given.")

    def unwarned(entry, message):
        if entry.is_selection:
            message["warnings"] = []

    with InlineClient(record=tmp_path / "rec") as client:
        assert client.step_epoch(epoch(sky(8), deputy={"pos_ecef_m": [7e6, 0, 9e4]})).warnings
        assert client.step_epoch(epoch(nonsense=1)).status == "rejected"
    ended, lost, same_release = (
        replay("play", rewritten(tmp_path / "rec", tmp_path / "old", change), "--check", "--inline")
        for change in (older, with_a_warning, unwarned)
    )
    assert (ended.code, ended.err, ended.row("Check")) == (0, "", "2 equal, 0 different")
    assert ended.row("New between the releases") == "detail, sigma_h_all_m, warnings; passed over"
    assert lost.row("Check") == same_release.row("Check") == "1 equal, 1 different"


def test_an_explained_sky_is_checked_and_one_that_was_not_recorded_is_not(recording, tmp_path):
    def moved(entry, message):
        if entry.is_selection and message["seq"] == 1:
            message["sky"][0][1] += 0.01
        if entry.is_selection and message["seq"] == 2:
            message["settings"]["radar"]["look_deg"] += 1

    files = ("--record", tmp_path / "rec", "--out", tmp_path / "out.jsonl")
    assert (
        replay("play", recording, "--check", "--inline", "--explain", *files).row("Check")
        == "13 equal, 0 different"
    )
    assert all(result["sky"] for result in lines(tmp_path / "out.jsonl"))
    ended = replay("play", rewritten(tmp_path / "rec", tmp_path / "moved", moved), "--check", "--inline")
    assert ended.row("Check") == "11 equal, 2 different"
    assert ("): sky is" in ended.out, "): settings is" in ended.out) == (True, True)


def test_old_stamps_are_renewed(recording, node, tmp_path):
    def stamp(entry, message):
        if entry.is_epoch:
            message["sent_unix_s"] = time.time() - 30

    started_unix_s = time.time()
    path = rewritten(recording, tmp_path / "stamped", stamp)
    ended = replay("play", path, "--check", *at(node), "--record", tmp_path / "again")
    assert ended.code == 0
    stamps_unix_s = [msgpack.unpackb(payload)["sent_unix_s"] for payload in epochs_of(tmp_path / "again")]
    assert (len(stamps_unix_s), min(stamps_unix_s) >= started_unix_s) == (13, True)


def test_warnings_of_clocks_and_of_a_capped_budget_are_no_difference(tmp_path):
    with (
        serving(Transport(ANYWHERE), Selector(max_budget_ms=900)) as addresses,
        Client(*addresses, record=tmp_path / "rec", timeout_s=240) as client,
    ):
        for off_s in (3600, -3600):
            late = epoch(sky(8), select={"budget_ms": 1000}, sent_unix_s=time.time() + off_s)
            assert len(client.step_epoch(late).warnings) == 2
    ended = replay("play", tmp_path / "rec", "--check", "--inline")
    assert ended.code == 0, ended.out


def test_an_epoch_that_is_given_a_reset_keeps_its_float32_and_so_its_warning(tmp_path):
    with InlineLink(record=tmp_path / "rec") as link:
        answer = link.exchange(msgpack.packb(epoch(sky(8)), use_single_float=True))
    assert any("A time is packed as float32" in warning for warning in answer.warnings)
    ended = replay("play", tmp_path / "rec", "--check", "--inline")
    assert ended.code == 0, ended.out


def test_a_recording_of_a_shared_stream_is_checked_against_its_own_answers(node, tmp_path):
    addresses = {"send": node.send, "receive": node.receive, "stream": "two-senders", "timeout_s": 240}
    with Client(**addresses, record=tmp_path / "rec") as ours, Client(**addresses) as other:
        for _ in range(4):
            other.step_epoch(epoch(sky(6, seed=1)))
            ours.step_epoch(epoch(sky(9)))
    ended = replay("play", tmp_path / "rec", "--check", "--inline")
    assert (ended.code, ended.row("Check")) == (0, "4 equal, 0 different")
