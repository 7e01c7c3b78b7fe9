"""Key folders, as a client in another language reads them, and as release 0.1 wrote them."""

import zmq

from sc1_messages import Link
from sc1_messages.keys import make_keys
from sc1_service import InlineLink
from sc1_service.child import FREE_PORT


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.key")}


def test_the_files_go_into_the_socket_options_as_they_are(tmp_path):
    make_keys(tmp_path, ["bench"])
    assert {len(key) for key in contents(tmp_path).values()} == {40}
    with (
        InlineLink(publish=FREE_PORT, keys=tmp_path / "node") as node,
        zmq.Context() as context,
        context.socket(zmq.SUB) as socket,
    ):
        socket.linger, socket.rcvtimeo = 0, 120_000
        socket.curve_secretkey = (tmp_path / "bench/secret.key").read_bytes()
        socket.curve_publickey = (tmp_path / "bench/public.key").read_bytes()
        socket.curve_serverkey = (tmp_path / "bench/node.key").read_bytes()
        socket.subscribe(b"status/")
        socket.connect(node.publish_address)
        assert socket.recv() == b"status/"


def test_a_folder_of_0_1_works_and_is_brought_up_to_date_with_its_keys_kept(tmp_path):
    make_keys(tmp_path, ["bench"])
    new = contents(tmp_path)
    for path, key in new.items():
        (tmp_path / path).write_bytes(key + b"\n")
    for path in tmp_path.rglob("public.key"):
        path.unlink()
    with (
        InlineLink(publish=FREE_PORT, keys=tmp_path / "node") as node,
        Link(None, node.publish_address, keys=tmp_path / "bench", timeout_s=120) as listener,
    ):
        assert listener.status.node_id == node.status.node_id
    make_keys(tmp_path, ["bench"])
    assert contents(tmp_path) == new
