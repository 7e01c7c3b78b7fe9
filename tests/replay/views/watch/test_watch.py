"""The command and its server, over real sockets."""

import json
import re
import signal
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from sc1_replay.views.watch import server
from sc1_replay.views.watch.board import Board
from support.replaying import PAPER, at, finish, free_addresses, replay, replay_process, wait_until

pytest.importorskip("plotly")


def get(url, path, **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response, response.read()
    finally:
        connection.close()


@pytest.fixture(scope="module")
def url():
    with server.serving(Board("here"), 0) as url:
        yield url


def test_it_shows_a_nodes_answers_and_ends_quietly(node):
    with replay_process("watch", "--receive", node.receive, "--port", 0, "--stream", "watched") as process:
        url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]

        def state():
            return json.loads(get(url, "/state")[1])

        wait_until(lambda: state()["status"])
        for stream in ("ignored", "watched"):
            assert replay("run", *PAPER, *at(node, stream), "--duration", "9m").code == 0
        wait_until(lambda: state()["stream"] and state()["stream"]["latest"]["seq"] == 9)
        assert (state()["streams"], state()["stream"]["counts"]["answers"]) == (["watched"], 10)
        process.send_signal(signal.SIGINT)
        assert finish(process) == (0, "", "")


@pytest.mark.parametrize("path", ["/", "/state", "/main.js"])
def test_it_answers_only_to_its_own_name(url, path):
    for host, status in {
        urlsplit(url).netloc: 200,
        "localhost:8000": 200,
        "other.example": 403,
        "localhost.other.example": 403,
        "127.0.0.1.other.example": 403,
        "": 403,
    }.items():
        assert get(url, path, Host=host)[0].status == status


def test_it_serves_all_that_the_page_names_and_nothing_else(url):
    response, page = get(url, "/")
    assert "default-src 'none'" in response.headers["Content-Security-Policy"]
    names = re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.decode())
    assert [get(url, f"/{name}")[0].status for name in names] == [200] * 3
    assert {get(url, path)[0].status for path in ("/../server.py", "/%2e%2e/server.py", "/page")} == {404}


def test_mistakes_are_named(url, monkeypatch):
    def error(*flags):
        ended = replay("watch", "--receive", free_addresses()[0], *flags)
        assert ended.code == 1
        return ended.err

    assert "give another --port" in error("--port", urlsplit(url).port)
    assert "--port must be" in error("--port", 70_000)
    assert "is not an address" in error("--receive", "5561")
    monkeypatch.setattr(server, "find_spec", lambda _: None)
    assert "pip install '.[watch]'" in error()
    assert "pip install '.[watch]'" in replay("demo", "--watch").err
