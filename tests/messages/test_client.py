"""The client against a real node. Its recording shows what it sent."""

import multiprocessing
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from msgspec.structs import replace

from sc1_messages import PRESETS, AccessError, Chief, Client, InvalidMessage, Link, NodeUnreachable, Sc1Error
from sc1_messages.codec import decode_epoch
from sc1_messages.recording import Recording
from sc1_service import InlineClient, Selector
from sc1_service.child import ChildNode
from support.replaying import free_addresses, wait_until
from support.skies import CHIEF, DEPUTY, T_GPS_S, epoch, record, sky
from support.wire import peer_of

RECORDS = epoch(sky(8))["ephemerides"]
SICK = [RECORDS[0] | {"healthy": False}, *RECORDS[1:]]


class LossyLink(Link):
    """The wait for a lost epoch's answer ends at once, so that no test needs a short timeout."""

    to_lose = -1
    before_sending = None

    def send(self, payload, topic=None):
        if interlude := self.before_sending:
            self.before_sending = None
            interlude()
        self.to_lose -= 1
        if self.to_lose < 0:
            super().send(payload, topic)

    def receive(self, timeout_s):
        return None if self.to_lose >= 0 else super().receive(timeout_s)


class OldLink(Link):
    """What a client sees of a node of 0.1."""

    features = ()


@pytest.fixture
def client(node, tmp_path):
    link = LossyLink(
        node.send, node.receive, stream=uuid.uuid4().hex, record=tmp_path / "sent", timeout_s=240
    )
    with Client.over(link) as opened:
        yield opened


def step(client, records=RECORDS, **more):
    return client.step(T_GPS_S, CHIEF, DEPUTY, records, **more)


def sent(tmp_path):
    return [decode_epoch(entry.payload) for entry in Recording(tmp_path / "sent") if entry.is_epoch]


def test_it_resets_once_and_then_sends_changes_and_now_and_then_all(client, tmp_path):
    for records in (RECORDS, RECORDS, SICK, *[()] * 500):
        assert step(client, records).status == "ok"
    epochs = sent(tmp_path)
    assert [one.seq for one in epochs if one.reset] == [0]
    assert {one.seq: len(one.ephemerides) for one in epochs if one.ephemerides} == {0: 8, 2: 1, 500: 8}


def test_an_array_that_the_caller_changes_in_place_is_sent_again(client):
    moving = record("G01", [0, 0, 1], pos_ecef_m=np.array([2.6e7, 0, 0]))
    assert step(client, [moving]).visible == ("G01",)
    moving["pos_ecef_m"] *= -1
    assert step(client, [moving]).visible == ()


def test_a_lost_update_is_repeated_before_the_caller_sees_an_answer(client):
    step(client)
    client.link.to_lose = 1
    assert "C01" not in step(client, SICK).visible
    assert client.repeats == 1


def test_after_missed_the_whole_sky_goes_out(client):
    step(client)
    client.link.to_lose = 1
    for _ in range(2):
        client.send(epoch(ephemerides=SICK))
    partial = client.receive(60)
    assert (partial.missed, "C01" in partial.visible) == (1, True)
    assert "C01" not in step(client, SICK).visible


def test_it_gives_up_after_three_repeats_and_can_go_on(client):
    client.link.to_lose = 5
    with pytest.raises(NodeUnreachable, match="4 tries"):
        step(client)
    assert client.link.to_lose == 1
    client.link.to_lose = 0
    assert step(client).ephemeris_count == 8


def test_a_refusal_comes_at_once_and_spoils_no_later_epoch(client):
    step(client)
    assert step(client, [*SICK, {"sv": "G09"}]).status == "rejected"
    assert step(client, (), select={"count": 2}).status == "rejected"
    assert (len(step(client, ()).visible), client.repeats) == (7, 0)
    with pytest.raises(InvalidMessage, match="cannot be packed"):
        step(client, RECORDS, tag=object())
    assert len(step(client, ()).visible) == 8


def test_a_second_sender_on_the_stream_does_not_leave_it_with_a_foreign_sky(node, client):
    step(client)
    with peer_of(node, client.link.stream) as other:
        other.ask(epoch(seq=0, reset=True), client.link.stream)
    assert step(client).ephemeris_count == 8


def test_it_recovers_from_a_killed_node():
    def is_answered():
        with suppress(NodeUnreachable):
            answers.append(step(client, (), select={"budget_ms": 1000}, timeout_s=1))
        return answers

    send, receive = free_addresses()
    answers = []
    with (
        ChildNode("--epochs", send, "--publish", receive) as first,
        Client(send, receive, timeout_s=240) as client,
    ):
        before = step(client, select={"budget_ms": 1000})
        first.kill()
        with ChildNode("--epochs", send, "--publish", receive):
            wait_until(is_answered)
    assert (answers[0].sigma_h_m, answers[0].state_id != before.state_id) == (before.sigma_h_m, True)


@pytest.mark.parametrize(
    ("sends", "receives", "words"),
    [(False, False, "No node answered"), (False, True, "is not listening"), (True, False, "none publishes")],
)
def test_a_path_that_does_not_open_says_which_half_is_missing(node, sends, receives, words):
    nowhere, elsewhere = free_addresses()
    # The half that is there may be slow to show itself.
    for timeout_s in (0.2, 2, 20):
        with pytest.raises(NodeUnreachable) as raised:
            Client(
                node.send if sends else nowhere, node.receive if receives else elsewhere, timeout_s=timeout_s
            )
        if words in str(raised.value):
            break
    raised.match(words)


def test_two_clients_on_one_stream_each_get_their_own_answer(node, client):
    with Client(node.send, node.receive, stream=client.link.stream) as other:
        for _ in range(6):
            ours, theirs = step(client, tag="a"), step(other, RECORDS[:5], tag="b")
            assert (ours.tag, ours.ephemeris_count, theirs.tag, theirs.ephemeris_count) == ("a", 8, "b", 5)


def test_threads_take_turns(client):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda tag: step(client, tag=tag).tag, range(100))) == list(range(100))


def test_a_refused_reset_forgets_nothing(client):
    step(client)
    assert client.step_epoch(epoch(reset=True, select={"count": 1})).status == "rejected"
    assert step(client, ()).ephemeris_count == 8


def test_a_refusal_names_the_callers_own_index(client):
    records = [*RECORDS[:2], RECORDS[2] | {"valid_s": -1}, *RECORDS[3:]]
    assert step(client, records).detail.startswith("ephemerides[2].valid_s")
    assert step(client).ephemeris_count == 8


def test_mistakes_in_the_call_are_explained(client):
    for words, call in {
        "list of records": lambda: step(client, RECORDS[0]),
        "true or false": lambda: client.step_epoch(epoch(reset="false")),
        "Epoch or a mapping": lambda: client.step_epoch(None),
        "name ideal or matched or mixed": lambda: step(client, receiver="best"),
        "needs no address": lambda: InlineClient("tcp://127.0.0.1:5560"),
        "two vectors": lambda: step(client, boresights_ecef=(1, 0, 0)),
        "give seconds": lambda: client.receive(None),
        "not an address": lambda: Client(5560),
        "was closed": lambda: (client.close(), step(client)),
    }.items():
        with pytest.raises(Sc1Error, match=words):
            call()


@pytest.mark.parametrize("theirs", [{}, {"select": {"count": 1}}], ids=["ok", "rejected"])
@pytest.mark.parametrize("signs", [True, False], ids=["a client", "an unsigned sender"])
def test_anothers_answer_with_the_same_seq_time_and_tag_is_never_taken(node, client, signs, theirs):
    far = {"pos_ecef_m": [7e6, 0.0, 793.0]}
    link = (Link if signs else OldLink)(node.send, node.receive, stream=client.link.stream, timeout_s=240)
    with Client.over(link) as other:
        # The other's answer comes between our epoch's packing and its own answer.
        client.link.before_sending = lambda: other.step(T_GPS_S, CHIEF, far, RECORDS[:5], **theirs)
        first = step(client)
        client.link.before_sending = lambda: other.step(T_GPS_S, CHIEF, far, RECORDS[:5], **theirs)
        second = step(client)
    expected = Selector().step(epoch(ephemerides=RECORDS))
    for answer in (first, second):
        assert (answer.baseline_m, answer.ephemeris_count, answer.sender) == (expected.baseline_m, 8, None)
    assert client.foreign >= 2


def test_receive_passes_over_anothers_answer(node, client):
    with Client(node.send, node.receive, stream=client.link.stream, timeout_s=240) as other:
        client.link.before_sending = lambda: step(other, RECORDS[:5])
        client.send(epoch(ephemerides=RECORDS))
    assert (client.receive(240).ephemeris_count, client.foreign) == (8, 1)


def test_after_reset_it_inherits_neither_the_sky_nor_the_held_set(client):
    holding = {"count": 4, "switch_gain": 10, "budget_ms": 1000}
    step(client, RECORDS[:5], select=holding)
    held = step(client, select=holding)
    client.reset()
    fresh = step(client, select=holding)
    assert (held.held, fresh.held, fresh.sigma_h_m < held.sigma_h_m) == (True, False, True)
    client.reset()
    assert step(client, RECORDS[:6]).ephemeris_count == 6


@pytest.mark.filterwarnings("ignore:.*fork")
def test_after_fork_it_fails_at_once_and_the_parent_goes_on(client):
    def in_the_child():
        for call in (lambda: step(client), lambda: client.send(epoch()), client.receive, client.reset):
            with pytest.raises(AccessError, match=r"before fork\(\)"):
                call()
        client.close()
        assert step(inline).status == "ok"

    step(client)
    with InlineClient() as inline:
        child = multiprocessing.get_context("fork").Process(target=in_the_child, daemon=True)
        child.start()
        child.join(120)
    assert child.exitcode == 0
    assert step(client, ()).ephemeris_count == 8


def test_the_receivers_arguments_reach_the_node(client, tmp_path):
    tilted = np.array([1, 0, 0.2])
    answer = client.step(
        T_GPS_S,
        Chief(**CHIEF),
        DEPUTY,
        RECORDS,
        select={"systems": "C"},
        receiver="matched",
        boresights_ecef=(tilted, None),
        noise_factors={"C01": np.float32(2)},
        explain=True,
    )
    (one,) = sent(tmp_path)
    assert (one.chief.boresight_ecef, one.deputy.boresight_ecef) == ((1, 0, 0.2), None)
    assert (one.noise_factors, len(answer.sky)) == ({"C01": 2}, len(answer.visible))
    assert (answer.settings["receiver"]["bias_groups"], answer.settings["select"]["systems"]) == (
        "GEJ,C",
        "C",
    )
    for preset in ("mixed", PRESETS["mixed"]):
        assert step(client, receiver=preset, explain=True).settings["select"]["systems"] == "GECJ"


def test_each_try_is_stamped_anew_but_only_on_request(client, tmp_path):
    assert step(client).waited_us is None
    stamping = Client.over(client.link, stamp=True)
    client.link.to_lose = 1
    times_unix_s = []
    client.link.before_sending = lambda: times_unix_s.append(time.time())
    assert step(stamping).waited_us >= 0
    plain, second_try = sent(tmp_path)
    assert plain.sent_unix_s is None
    assert times_unix_s[0] <= second_try.sent_unix_s <= time.time()


def test_a_node_without_features_gets_only_the_keys_of_0_1(node, tmp_path):
    keys = {
        "v",
        "seq",
        "t_gps_s",
        "chief",
        "deputy",
        "ephemerides",
        "tracked",
        "radar",
        "select",
        "reset",
        "tag",
    }
    whole = decode_epoch(msgpack.packb(epoch(ephemerides=RECORDS, sender="given")))
    with OldLink(
        node.send, node.receive, stream=uuid.uuid4().hex, record=tmp_path / "sent", timeout_s=240
    ) as link:
        for option in ("explain", "stamp"):
            with pytest.raises(InvalidMessage, match=f"do without {option}"):
                Client.over(link, **{option: True})
        client = Client.over(link)
        answers = step(client), client.step_epoch(whole), client.step_epoch(replace(whole, reset=True))
    assert [answer.status for answer in answers] == ["ok"] * 3
    messages = [msgpack.unpackb(entry.payload) for entry in Recording(tmp_path / "sent") if entry.is_epoch]
    assert set().union(*messages) <= keys
    assert all(set(message["chief"]) == set(CHIEF) for message in messages)
