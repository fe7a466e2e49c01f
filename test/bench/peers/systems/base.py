"""A system under test."""

import contextlib
import os
import signal
import tempfile
import time
from pathlib import Path

from ..process import require_loopback, serving

OURS, PEER, BASELINE = "ours", "peer", "baseline"
# After each request, socketify spins through 10,000 turns of its loop.
SOCKETIFY_SPIN_SECONDS = 0.1
LAUNCHERS = Path(__file__).parent.parent / "launchers"


class System:
    """`start` sets `pid`, `versions` and `protocols`: what opens a client for each, with the main one first."""

    role = PEER
    # How long it may stay busy after its last reply. That is its own CPU time, and must not slow the next system.
    deferred_seconds = 0

    def __init__(self, data):
        self.data, self.versions, self.tables = data, {}, []

    def __enter__(self):
        with contextlib.ExitStack() as self.stack:
            self.start()
            require_loopback(self.pid)
            self.stack = self.stack.pop_all()
        return self

    def __exit__(self, *_):
        self.stack.close()

    def new_folder(self):
        return Path(self.stack.enter_context(tempfile.TemporaryDirectory()))

    def serve(self, command, *ports):
        self.pid = self.stack.enter_context(serving(command, ports, self.new_folder()))

    def launch(self, python, launcher, arguments, port):
        self.serve([python, "-I", LAUNCHERS / launcher, *map(str, arguments)], port)

    def connect(self):
        return next(iter(self.protocols.values()))()

    def administer(self, *statements):
        """Prepares or tidies up, off the clock."""
        with self.connect() as client:
            for sql in statements:
                client.execute(sql)

    def release_memory(self):
        """After a bulk fetch, off the clock."""

    def load(self, tables):
        """Only once a row needs them, which leaves the bulk rows more memory."""
        missing = [table for table in tables if table not in self.tables]
        self.administer("SET autoinstall_known_extensions = false", *map(self.data.load, missing))
        self.tables += missing


class HoldsWholeResults(System):
    """pyarrow's pool keeps twice the size of the last result. At scale 1, three such leave no room for the next."""

    def release_memory(self):
        os.kill(self.pid, signal.SIGUSR1)
        time.sleep(0.2)
