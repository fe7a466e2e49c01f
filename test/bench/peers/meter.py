"""What one turn costs: time, the server's and the client's CPU time, and the server's memory."""

import contextlib
import math
import os
import re
import time
from pathlib import Path

import psutil
from server import MEGABYTE


def children_of(process):
    """The baseline runs in this process, whose children are the other systems."""
    return [] if process.pid == os.getpid() else process.children(recursive=True)


def cpu_seconds(process):
    """With its children, such as Perigee's Postgres. One that has ended is in its parent's count."""
    total = 0
    for member in [process, *children_of(process)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            times = member.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def peak_megabytes(process):
    """The kernel's own mark, which misses no spike and needs no sampler. Children count shared pages once."""
    total = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
    for child in children_of(process):
        with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            total += child.memory_full_info().pss
    return total / MEGABYTE


def reset_peak(process):
    Path(f"/proc/{process.pid}/clear_refs").write_text("5")


class Meter:
    """Measures its `with` block. A row of rates sets `operations`, by which the CPU times are divided."""

    def __init__(self, system, most_wait_seconds=math.inf):
        self.process = psutil.Process(system.pid)
        self.deferred_seconds = min(system.deferred_seconds, most_wait_seconds)
        self.operations = 1

    def __enter__(self):
        reset_peak(self.process)
        self._megabytes, self._cpu = peak_megabytes(self.process), cpu_seconds(self.process)
        self._client_cpu, self._started = time.process_time(), time.perf_counter()
        return self

    def __exit__(self, failure, *_):
        self.seconds = time.perf_counter() - self._started
        self._client_cpu = time.process_time() - self._client_cpu
        if not failure:
            time.sleep(self.deferred_seconds)
            self._cpu, self.peak = cpu_seconds(self.process) - self._cpu, peak_megabytes(self.process)
            if self.process.pid == os.getpid():
                # Without the cost of reading these figures.
                self._cpu = self._client_cpu

    def sample(self, value):
        return {
            "value": value,
            "server_cpu_seconds": self._cpu / self.operations,
            "client_cpu_seconds": self._client_cpu / self.operations,
            "peak_megabytes": self.peak,
            "growth_megabytes": self.peak - self._megabytes,
        }
