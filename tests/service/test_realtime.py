"""--realtime and --cpu, as the kernel reports them. Never how fast."""

import _thread
import os
import queue
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import zmq

from sc1_service.child import ChildNode
from sc1_service.realtime import PRIORITY, RealtimeError, is_realtime, parse_cpus, real_time
from support.replaying import wait_until
from support.skies import epoch, sky
from support.wire import peer_of

CPU = max(os.sched_getaffinity(0))
# Run as nobody, a process has neither the capabilities nor, after this, the limits.
UNPRIVILEGED = """
import os, resource, sys
from sc1_service.realtime import real_time
resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
resource.setrlimit(resource.RLIMIT_MEMLOCK, (0, 0))
if os.getuid() == 0:
    os.setuid(65534)
try:
    with real_time():
        pass
except Exception as error:
    print(type(error).__name__, error)
"""


@pytest.fixture
def privilege():
    try:
        with real_time():
            pass
    except RealtimeError:
        pytest.skip("real-time scheduling is not granted")


def zeromq_threads(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return [int(task.name) for task in tasks if "ZMQ" in (task / "comm").read_text()]


def policies(pid):
    """Of Python's main thread, and of ZeroMQ's threads."""
    return os.sched_getscheduler(pid), set(map(os.sched_getscheduler, zeromq_threads(pid)))


def zeromq_priorities(pid):
    return {os.sched_getparam(thread).sched_priority for thread in zeromq_threads(pid)}


def locked_kb(pid):
    return int(re.search(r"VmLck:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def test_cpu_lists():
    assert [parse_cpus(cpu) for cpu in (0, "3, 1", "2-4,0", [5, 2], None)] == [
        (0,),
        (1, 3),
        (0, 2, 3, 4),
        (2, 5),
        (),
    ]
    for wrong in ("", "a", "3-1", -1, 1.5, "0-99999999999"):
        with pytest.raises(RealtimeError, match="CPU numbers"):
            parse_cpus(wrong)


@pytest.mark.parametrize("cpus", [[9999], [CPU, 9999]])
def test_an_absent_cpu_is_named_and_changes_nothing(cpus):
    before = os.sched_getaffinity(0)
    with pytest.raises(RealtimeError, match="CPU 9999"), real_time(cpus):
        pass
    assert os.sched_getaffinity(0) == before


def test_without_the_privilege_it_says_what_to_grant():
    said = subprocess.run([sys.executable, "-c", UNPRIVILEGED], capture_output=True, text=True, check=True)
    for words in ("RealtimeError", "limits.conf", "--ulimit rtprio", "SYS_NICE"):
        assert words in said.stdout


def test_a_block_covers_every_thread_and_its_child_node_and_is_undone(privilege):
    own, fifo = os.getpid(), (os.SCHED_FIFO, {os.SCHED_FIFO})
    before = os.sched_getscheduler(0), os.sched_getaffinity(0), os.nice(0), locked_kb(own)
    with zmq.Context() as context, context.socket(zmq.SUB):
        with real_time(cpu=CPU), ChildNode() as node, peer_of(node) as peer:
            assert peer.ask(epoch(sky(6)))["status"] == "ok"
            wait_until(lambda: policies(own) == policies(node.pid) == fifo)
            priority = os.sched_getparam(node.pid).sched_priority
            assert 0 < priority <= PRIORITY
            # The peer's threads started within the block.
            wait_until(lambda: zeromq_priorities(own) == zeromq_priorities(node.pid) == {priority + 1})
            for task in Path(f"/proc/{node.pid}/task").iterdir():
                assert os.sched_getaffinity(int(task.name)) == {CPU}
            assert (locked_kb(node.pid) > 0) == (locked_kb(own) > 0)
        assert policies(own)[1] == {before[0]}
    assert (os.sched_getscheduler(0), os.sched_getaffinity(0), os.nice(0), locked_kb(own)) == before
    assert not is_realtime()


def test_a_process_steps_down_while_it_runs_flat_out_and_up_when_it_rests(privilege):
    with real_time(cpu=CPU):
        give_up_s = time.monotonic() + 60
        while os.sched_getscheduler(0) == os.SCHED_FIFO:
            assert time.monotonic() < give_up_s
        wait_until(lambda: os.sched_getscheduler(0) == os.SCHED_FIFO)


def test_a_thread_that_python_does_not_list_steps_down_too(privilege):
    """As the worker threads of a simulator that is written in C++."""
    seen = queue.SimpleQueue()

    def spin():
        give_up_s = time.monotonic() + 10
        while os.sched_getscheduler(0) == os.SCHED_FIFO and time.monotonic() < give_up_s:
            pass
        seen.put(os.sched_getscheduler(0))

    with real_time(cpu=CPU):
        _thread.start_new_thread(spin, ())
        assert seen.get() == os.SCHED_OTHER


@pytest.mark.slow
def test_a_spinning_node_leaves_real_time_to_zeromqs_threads(privilege):
    with ChildNode("--realtime", "--busy-poll", "--cpu", CPU) as node, peer_of(node) as peer:
        assert peer.ask(epoch(sky(6)))["status"] == "ok"
        wait_until(lambda: policies(node.pid) == (os.SCHED_OTHER, {os.SCHED_FIFO}))
