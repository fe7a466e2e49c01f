"""A peer's process: started on loopback, and stopped whatever happens."""

import contextlib
import ipaddress
import os
import socket
import subprocess
import time

import psutil

HOST = "127.0.0.1"
START_SECONDS = 180


def free_ports(count):
    with contextlib.ExitStack() as held:
        return [held.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


def listening(pid):
    return [it.laddr for it in psutil.Process(pid).net_connections() if it.status == psutil.CONN_LISTEN]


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
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + START_SECONDS
        while not set(ports) <= {address.port for address in listening(process.pid)}:
            if process.poll() is not None:
                last = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise RuntimeError(f"It exited with {process.returncode}: {last}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"It did not listen within {START_SECONDS} s")
            time.sleep(0.1)
        yield process.pid
    finally:
        # Its tables are in memory, so there is nothing for it to save.
        process.kill()
        process.wait()
