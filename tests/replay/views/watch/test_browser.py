"""The page in real Chromium, fed through real sockets. `.ci/check-watch` runs these."""

import re
import signal
from contextlib import contextmanager

import pytest
import zmq
from msgspec import msgpack, structs

from sc1_messages import PRESETS, Client, Radar, Select
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_service import InlineClient
from sc1_service.child import ChildNode
from support.browser import chromium
from support.replaying import finish, free_addresses, replay_process, wait_until

pytestmark = pytest.mark.peer

MARKUP = "<img src=x onerror=\"window.hacked=1\"><a href='x'>&amp;</a>"
SETTINGS = PRESETS["mixed"].overridden(
    Radar(look_deg=35, dihedral_deg=-90), Select(count=8, criterion="full", budget_ms=900)
)


@pytest.fixture(scope="module")
def epochs():
    return list(open_scenario(Inputs(formation="paper", duration_s=1140)).epochs(SETTINGS))


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def opened(browser, *command):
    """The command's page. It must load nothing from elsewhere, and log no error."""
    with replay_process(*command, "--port", 0) as process, browser.new_page() as page:
        url = next(filter(None, (re.search(r"http://\S+", line) for line in process.stdout)))[0]
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.set_default_timeout(120_000)
        page.goto(url)
        yield page
        assert errors == []
        assert [asked for asked in requests if not asked.startswith((url, "data:"))] == []
        process.send_signal(signal.SIGINT)
        ended = finish(process)
        assert (ended.code, ended.err) == (0, "")
        shows(page, "#state", "has stopped serving")


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for(state="attached")


def traces(page, chart):
    return page.evaluate("id => document.getElementById(id).data", chart)


def wait_for_points(page, count):
    wait_until(lambda: page.evaluate("document.getElementById('timeline').data?.[0].y.length") == count)


def test_the_page_draws_what_an_inline_client_answered(browser, epochs):
    with (
        InlineClient(publish=(address := free_addresses()[0]), explain=True) as client,
        opened(browser, "watch", "--receive", address) as page,
    ):
        shows(page, "#state", "has answered no epoch yet")
        answers = [client.step_epoch(epoch) for epoch in epochs]
        wait_for_points(page, len(answers))
        last = answers[-1]
        sky = {trace["name"]: trace for trace in traces(page, "sky")}
        assert sky["reference"]["text"] == list(last.references)
        assert len(last.references) == 2
        assert sorted(sky["chosen"]["text"] + sky["reference"]["text"]) == list(last.satellites)
        assert sky["look: θ 35.0°, ψ -90.0°"]["theta"] == [-90, -90]
        # On the screen, ahead is up and the flight's right is right.
        grid = page.locator("#sky .polar .plotbg path").bounding_box()
        centre = complex(grid["x"] + grid["width"] / 2, grid["y"] + grid["height"] / 2)
        points = page.locator("#sky .trace").last.locator("path.point").all()
        for name, point in zip(last.references, points, strict=True):
            box, (azimuth_deg, elevation_deg, _) = point.bounding_box(), last.sky[last.visible.index(name)]
            offset = complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) - centre
            radius_px = (90 - elevation_deg) / 98 * grid["width"] / 2
            assert abs(offset - radius_px * -1j * 1j ** (azimuth_deg / 90)) < 3

        timeline = {trace.get("name"): trace for trace in traces(page, "timeline")}
        for name, key in {
            "chosen (sigma_h_full_m)": "sigma_h_full_m",
            "all candidates (sigma_h_all_m)": "sigma_h_all_m",
            "in the node": "latency_us",
        }.items():
            assert timeline[name]["y"] == pytest.approx([getattr(each, key) for each in answers], rel=1e-4)
        assert set(timeline["budget"]["y"]) == {900_000}
        usage = dict(zip(timeline[None]["y"], timeline[None]["z"], strict=True))
        for column, answer in enumerate(answers):
            assert tuple(name for name, roles in usage.items() if roles[column] >= 2) == answer.satellites
        assert page.locator("#sky-note").is_hidden()


def test_streams_losses_silence_and_a_restart(browser, epochs):
    send, receive = free_addresses()
    flags = ("--epochs", send, "--publish", receive)
    with opened(browser, "watch", "--receive", receive) as page:
        shows(page, "#state", "Waiting for a node")
        with ChildNode(*flags), Client(send, receive, stream="one") as one:
            shows(page, "#state", "has answered no epoch yet")
            one.step_epoch(epochs[0])
            shows(page, "#sky-note", "needs --explain")
            assert page.locator("#sky-note").is_visible()
            with Client(send, receive, stream="two") as two:
                for epoch in epochs[:3]:
                    two.step_epoch(epoch)
            page.select_option("#stream", "two")
            wait_for_points(page, 3)
            one.link.send(msgpack.encode(structs.replace(epochs[1], seq=1000)))
            shows(page, "#events", "Epochs lost on their way to the node")
        shows(page, "#state", "has been silent")
        with ChildNode(*flags):
            shows(page, "#events", "The node restarted")


def test_text_from_messages_stays_text(browser, epochs):
    with InlineClient(explain=True) as client:
        answer, status = client.step_epoch(epochs[0]), client.status
    texts = dict.fromkeys(("stream", "tag", "status", "detail", "criterion"), MARKUP)
    names = dict.fromkeys(("warnings", "satellites", "references"), (MARKUP,))
    odd = structs.replace(answer, **texts, **names, visible=(MARKUP, *answer.visible[1:]), t_gps_s=1e300)
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger = 0
        publisher.bind(address := free_addresses()[0])
        with opened(browser, "watch", "--receive", address) as page:

            def is_heard():
                publisher.send_multipart([b"status/", msgpack.encode(status)])
                return re.search("is up|been silent", page.inner_text("#state"))

            wait_until(is_heard)
            for payload in (b"\xc1", msgpack.encode(odd)):
                publisher.send_multipart([b"selection/a/", payload])
            wait_for_points(page, 1)
            for selector in ("#stream", "#figures", "#choice", "#events"):
                shows(page, selector, MARKUP)
            shows(page, "#events", "An answer cannot be read")
            assert page.locator("img, a").count() == 0
            assert page.evaluate("window.hacked") is None


def test_the_demo_flies_a_stream_for_each_criterion(browser):
    with opened(browser, "demo", "--watch") as page:
        for criterion in ("sc2", "sc1", "full"):
            page.select_option("#stream", criterion)
            shows(page, "#choice", f"{criterion} chose")
        shows(page, "#sky", "look: θ 30.0°")
