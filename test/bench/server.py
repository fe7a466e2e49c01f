"""The built server, started as a user starts it."""

import json
import os
import secrets
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import psutil

MEGABYTE = 1e6


class Server:
    def __init__(self, node, *more_flags, has_auth=True, variables=None):
        self.before_stop = []
        self.token = secrets.token_hex(16)
        self.folder = tempfile.TemporaryDirectory()
        flags = [f"--{protocol}-port=0" for protocol in ("http", "resp", "flight")]
        flags += [
            f"--data-dir={self.folder.name}",
            f"--auth-token={self.token}" if has_auth else "--no-auth",
            *more_flags,
        ]
        self.started_at = time.perf_counter()
        self.process = subprocess.Popen(
            [node, "dist/apps/cli/src/main.cjs", "serve", *flags],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | (variables or {}),
        )
        self.addresses = self._read_addresses()
        # Of the process that serves. The one that we started only restarts it.
        [self.pid] = (child.pid for child in psutil.Process(self.process.pid).children())
        threading.Thread(target=self.process.stderr.read, daemon=True).start()

    def _read_addresses(self):
        for line in self.process.stderr:
            if b'"msg":"Ready"' in line:
                return json.loads(line)
            print(line.decode(), end="")
        raise RuntimeError("The server did not start.")

    def port(self, protocol):
        return int(self.addresses[protocol].rsplit(":", 1)[1])

    def metadata_url(self, database="postgres"):
        socket_folder = Path(self.folder.name, "postgres/postmaster.pid").read_text().splitlines()[4]
        return f"postgres://perigee@localhost/{database}?host={socket_folder}"

    def peak_megabytes(self, work):
        """The most resident memory seen while `work` runs, sampled every 5 ms."""
        process, done, samples = psutil.Process(self.pid), threading.Event(), []

        def sample():
            while not done.wait(0.005):
                samples.append(process.memory_info().rss)

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            work()
        finally:
            done.set()
            sampler.join()
        return max(samples) / MEGABYTE

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for close in self.before_stop:
            close()
        self.process.terminate()
        self.process.wait(60)
        self.folder.cleanup()
