"""What the figures were measured on."""

import os
import platform
import re
from pathlib import Path

import zmq

from sc1_service.commands import software_version


def _proc_field(path: str, key: str) -> str | None:
    try:
        match = re.search(rf"^{key}\s*:\s*(.+)$", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return match[1] if match else None


def describe_machine() -> str:
    processor = _proc_field("/proc/cpuinfo", "model name") or platform.machine()
    return (
        f"{os.cpu_count()} × {processor}, {platform.system()}, Python {platform.python_version()}, "
        f"libzmq {zmq.zmq_version()}, sc1-node {software_version()}"
    )


def resident_mb(pid: int, *, peak: bool = False) -> float | None:
    """A process's resident memory, now or at its peak, where the system tells it."""
    field = _proc_field(f"/proc/{pid}/status", "VmHWM" if peak else "VmRSS")
    return None if field is None else int(field.split()[0]) * 1024 / 1e6
