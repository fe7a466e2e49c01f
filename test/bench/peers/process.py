"""A peer's process: started on loopback, and stopped whatever happens."""

import contextlib
import ipaddress
import itertools
import os
import random
import socket
import subprocess
import sys
import time

import psutil

HOST = "127.0.0.1"
START_SECONDS = 180
# Else pyarrow warns of each batch from gRPC that DuckDB scans.
ANY_ALIGNMENT = {"ACERO_ALIGNMENT_HANDLING": "ignore"}


def is_free(port):
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


def free_ports(count):
    """Below those that the kernel hands out, one of which a connection could take while the peer starts."""
    return list(itertools.islice(filter(is_free, random.sample(range(20_000, 32_000), 100)), count))


def listening(pid):
    return [it.laddr for it in psutil.Process(pid).net_connections() if it.status == psutil.CONN_LISTEN]


def is_running(pid):
    return psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE


def require_loopback(pid):
    for address in listening(pid):
        if not ipaddress.ip_address(address.ip.removeprefix("::ffff:")).is_loopback:
            raise RuntimeError(f"It listens on {address.ip}, which is not loopback")


@contextlib.contextmanager
def serving(command, ports, folder):
    """Gives the process's id, once it listens on all of `ports`."""
    log = folder / "log"
    # No setting or proxy of the user's reaches it, and whatever it writes is removed with the folder.
    variables = {"PATH": os.environ["PATH"], "HOME": str(folder), "TMPDIR": str(folder), "RUST_LOG": "error"}
    variables |= ANY_ALIGNMENT
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + START_SECONDS
        while not set(ports) <= {address.port for address in listening(process.pid)}:
            if process.poll() is not None:
                output = log.read_text(errors="replace")
                print(output[-4000:], file=sys.stderr)
                last = [line for line in output.splitlines() if line and not line.startswith("note:")][-1:]
                raise RuntimeError(f"It exited with {process.returncode}: {''.join(last)}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"It did not listen within {START_SECONDS} s")
            time.sleep(0.1)
        yield process.pid
    finally:
        # Its tables are in memory, so there is nothing for it to save.
        process.kill()
        process.wait()
