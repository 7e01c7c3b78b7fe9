"""A node in the caller's process, held to a node in another."""

import uuid

import pytest
from msgspec.structs import replace

from sc1_messages import Client, Link, NodeUnreachable, Sc1Error
from sc1_messages.codec import decode_epoch, decode_selection, encode
from sc1_messages.keys import make_keys
from sc1_messages.recording import Recording
from sc1_service import InlineClient, InlineLink
from sc1_service.child import FREE_PORT
from support.replaying import wait_until
from support.skies import epoch, sky

RECORDS = epoch(sky(9))["ephemerides"]
SESSION = [
    epoch(ephemerides=RECORDS, tag="first"),
    epoch(select={"count": 6, "criterion": "full"}),
    epoch(select={"count": 2}),
    epoch(ephemerides=[RECORDS[0] | {"healthy": False}], select={"switch_gain": 5}),
    epoch(ephemerides=[*RECORDS, {"sv": "G09"}]),
    epoch(ephemerides=RECORDS[:3], reset=True),
]


def timeless(answer):
    return replace(answer, latency_us=0.0, deadline_met=True, state_id=None, sender=None)


def recorded(path):
    for entry in Recording(path):
        if entry.is_selection:
            yield entry.topic, timeless(decode_selection(entry.payload))
        else:
            yield entry.topic, None


def test_answers_and_recordings_are_those_of_a_node(node, tmp_path):
    stream = uuid.uuid4().hex
    with (
        Client(node.send, node.receive, stream=stream, record=tmp_path / "node", timeout_s=240) as far,
        InlineClient(stream=stream, record=tmp_path / "inline") as near,
    ):
        theirs, ours = ([timeless(client.step_epoch(one)) for one in SESSION] for client in (far, near))
        assert (near.status.defaults, near.status.features) == (far.status.defaults, far.status.features)
    assert ours == theirs
    assert [answer.status for answer in ours] == ["ok", "ok", "rejected", "ok", "rejected", "too_few"]
    assert list(recorded(tmp_path / "inline")) == list(recorded(tmp_path / "node"))
    sent = [
        [entry.payload for entry in Recording(tmp_path / name) if entry.is_epoch]
        for name in ("inline", "node")
    ]
    for place in (0, 1, 3, 5):
        assert decode_epoch(sent[0][place]) == replace(decode_epoch(sent[1][place]), sender=None)


def test_it_sends_and_receives_without_waiting_and_has_defaults():
    with InlineClient({"select": {"count": 5}}) as client:
        assert [client.send(SESSION[0]) for _ in range(2)] == [0, 1]
        answers = [client.receive(3600) for _ in range(3)]
        assert [(answer.seq, len(answer.satellites)) for answer in answers[:2]] == [(0, 5), (1, 5)]
        assert answers[2] is None
        assert client.status.answers["ok"] == 2


def test_the_reply_leaves_before_anything_is_recorded_or_counted(tmp_path):
    def done():
        return sum(not entry.is_status for entry in Recording(tmp_path / "rec")), client.status.answers["ok"]

    def failing(answer):
        raise ConnectionError

    seen = []
    with InlineClient(record=tmp_path / "rec") as client:
        answer = client.step_epoch(SESSION[0], reply=lambda early: seen.append((early, done())))
        assert (seen, done()) == ([(answer, (0, 0))], (2, 1))
        with pytest.raises(ConnectionError):
            client.step_epoch(SESSION[1], reply=failing)
        assert done() == (4, 2)


def test_an_epoch_that_cannot_be_packed_loses_no_ephemeris():
    with InlineClient() as client:
        client.step_epoch(epoch(ephemerides=RECORDS[:5]))
        with pytest.raises(Sc1Error, match="cannot be packed"):
            client.step_epoch(epoch(ephemerides=RECORDS, tag=object()))
        assert client.step_epoch(epoch()).ephemeris_count == 9


def test_a_listener_hears_answers_and_the_status_of_an_idle_caller():
    with (
        InlineClient(publish=FREE_PORT, stream="bench") as client,
        Link(None, client.link.publish_address, stream=None, timeout_s=120) as listener,
    ):
        assert listener.status.serves == ("bench",)
        answer = client.step_epoch(SESSION[0])
        assert listener.receive_answer(120) == answer
        wait_until(lambda: listener.receive(0.05) or listener.status.answers["ok"] == 1)


def test_publishing_is_under_a_nodes_access_rules(tmp_path):
    make_keys(tmp_path / "ours", ["client"])
    make_keys(tmp_path / "ours", ["struck-off"])
    (tmp_path / "ours/node/allowed/struck-off.key").unlink()
    # 127.1 is loopback to the resolver, but to the rules it is a host like any other.
    for arguments, words in [
        ({"publish": "tcp://127.1:*"}, "--insecure"),
        ({"keys": tmp_path / "ours/node"}, "only what is published"),
        ({"publish": FREE_PORT, "keys": tmp_path / "ours/client"}, "lists no client"),
    ]:
        with pytest.raises(Sc1Error, match=words):
            InlineLink(**arguments)
    with InlineLink(publish=FREE_PORT, keys=tmp_path / "ours/node") as link:
        with Link(None, link.publish_address, keys=tmp_path / "ours/client", timeout_s=120) as listener:
            link.send(encode(SESSION[0]))
            assert listener.receive(120) == link.receive(0)
        for keys in (None, tmp_path / "ours/struck-off"):
            with pytest.raises(NodeUnreachable):
                Link(None, link.publish_address, keys=keys, timeout_s=0.4)
    with pytest.raises(Sc1Error, match="was closed"):
        link.send(b"")
