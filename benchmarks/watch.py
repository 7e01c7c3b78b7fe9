"""Does `watch` keep up with 1 kHz, in flat memory, and slow nobody? Linux only.

    python benchmarks/watch.py [--seconds 20] [--answers 400000] [--browser]

First an inline client publishes at 1 kHz, without `watch` and then with it and its page's requests.
--browser makes those come from Chromium, which needs what .ci/check-watch installs. Then a board takes
--answers as fast as it can: 3600000 is an hour. The exit code is 1 if a target is missed.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from msgspec import structs

from sc1_messages import PRESETS, Epoch, Select
from sc1_replay.sending.pacing import Pacer
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.views.watch.board import Board
from sc1_service import InlineClient

RATE_HZ = 1000
SETTINGS = PRESETS["matched"].overridden(select=Select(count=8, criterion="full"))


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def median_step_us(client: InlineClient, epochs: Iterator[Epoch], seconds: float) -> float:
    pacer, steps_s = Pacer(1), []
    for number, epoch in enumerate(islice(epochs, round(seconds * RATE_HZ))):
        pacer.wait_for(number / RATE_HZ)
        start_s = time.perf_counter()
        client.step_epoch(epoch)
        steps_s.append(time.perf_counter() - start_s)
    return 1e6 * statistics.median(steps_s)


def state(url: str) -> bytes:
    with build_opener(ProxyHandler({})).open(f"{url}state") as response:
        return response.read()


def poll(url: str, stop: threading.Event) -> None:
    while not stop.wait(0.25):
        state(url)


def browse(url: str, stop: threading.Event) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support.browser import chromium

    with chromium() as browser:
        page = browser.new_page()
        page.goto(url)
        page.wait_for_selector("#timeline svg", timeout=120_000)
        page.evaluate("drawn = 0; document.getElementById('timeline').on('plotly_react', () => drawn++); 0")
        tools, start_s, heaps_mb = page.context.new_cdp_session(page), time.monotonic(), []
        while not stop.wait(2):
            tools.send("HeapProfiler.collectGarbage")
            heaps_mb.append(tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6)
        rate_hz = page.evaluate("drawn") / (time.monotonic() - start_s)
        middle_mb = heaps_mb[len(heaps_mb) // 2]
        print(f"page: {rate_hz:.1f} redraws/s; heap {middle_mb:.1f} MB midway, {heaps_mb[-1]:.1f} at the end")


def live(epochs: Iterator[Epoch], seconds: float, with_browser: bool) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        address = f"ipc://{folder}/answers"
        command = [Path(sys.executable).with_name("sc1-replay"), "watch", "--receive", address, "--port", "0"]
        with InlineClient(SETTINGS, publish=address, explain=True) as client, ThreadPoolExecutor() as thread:
            alone_us, stop = median_step_us(client, epochs, min(seconds, 5)), threading.Event()
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
                try:
                    url = re.search(r"http://\S+", watch.stdout.readline())[0]
                    while json.loads(state(url))["node"] != "live":
                        time.sleep(0.1)
                    page = thread.submit(browse if with_browser else poll, url, stop)
                    median_step_us(client, epochs, seconds / 2)
                    first_mb, first_cpu_s, start_s = (
                        resident_mb(watch.pid),
                        cpu_s(watch.pid),
                        time.monotonic(),
                    )
                    watched_us = median_step_us(client, epochs, seconds / 2)
                    share = (cpu_s(watch.pid) - first_cpu_s) / (time.monotonic() - start_s)
                    last_mb = resident_mb(watch.pid)
                    stop.set()
                    page.result()
                    time.sleep(1)
                    seen = json.loads(state(url))["stream"]["counts"]["answers"]
                finally:
                    stop.set()
                    watch.terminate()
    sent = 2 * round(seconds / 2 * RATE_HZ)
    print(f"at 1 kHz: {seen:,} of {sent:,} answers seen (target: all), with {share:.0%} of a core")
    print(f"its memory: {first_mb:.1f} MB midway, {last_mb:.1f} at the end (target: under 2 MB more)")
    print(f"sender's median step: {alone_us:.0f} µs alone, {watched_us:.0f} watched (target: 1.25 times)")
    return seen == sent and last_mb < first_mb + 2 and watched_us < 1.25 * alone_us


def long_run(epochs: list[Epoch], count: int) -> bool:
    with InlineClient(SETTINGS, explain=True) as client:
        answers = [client.step_epoch(epoch) for epoch in epochs[::10]]
    board, sizes_mb, start_s = Board(""), [], time.process_time()
    for seq, answer in enumerate(islice(cycle(answers), count)):
        board.add(structs.replace(answer, seq=seq, t_gps_s=seq / RATE_HZ))
        if (seq + 1) % (count // 4) == 0:
            board.snapshot()
            sizes_mb.append(resident_mb(os.getpid()))
    each_us, growth_mb = 1e6 * (time.process_time() - start_s) / count, sizes_mb[-1] - sizes_mb[0]
    print(f"{count:,} answers, {each_us:.0f} µs each: {growth_mb:+.2f} MB after a quarter (target: under 2)")
    return growth_mb < 2


def main() -> None:
    parser = argparse.ArgumentParser(description="The cost of sc1-replay watch at 1 kHz.")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--answers", type=int, default=400_000)
    parser.add_argument("--browser", action="store_true")
    options = parser.parse_args()
    # A whole orbit passes every five seconds, so that the page has all satellites to draw.
    epochs = list(open_scenario(Inputs(formation="paper", duration_s=4999, step_s=1)).epochs())
    met = [live(cycle(epochs), options.seconds, options.browser), long_run(epochs, options.answers)]
    sys.exit(int(not all(met)))


if __name__ == "__main__":
    main()
