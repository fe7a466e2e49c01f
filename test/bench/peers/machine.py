"""What the figures were measured on."""

import os
import platform
import re
import subprocess
from pathlib import Path

import psutil


def describe_machine(node):
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gibibytes": round(psutil.virtual_memory().total / 2**30),
        "system": platform.system(),
        "node": subprocess.check_output([node, "--version"], text=True).strip().removeprefix("v"),
        "python": platform.python_version(),
        "load_at_start": round(os.getloadavg()[0], 1),
    }
