"""Runs a server that is built on socketify, whose address no setting changes, on loopback and without debug logs.

Usage: loopback.py PORT MODULE [ARGUMENT…]
"""

import collections
import logging
import runpy
import signal
import sys

import pyarrow as pa
from socketify import App, AppListenOptions, Response

port, module, *arguments = sys.argv[1:]
listen, get_data = App.listen, Response.get_data
held = collections.deque(maxlen=256)


def listen_on_loopback(app, _port, handler):
    return listen(app, AppListenOptions(port=int(port), host="127.0.0.1"), handler)


def hold_and_get_data(response):
    """Nothing else refers to a request that awaits its body, and its collection aborts the process."""
    held.append(response)
    return get_data(response)


App.listen, Response.get_data = listen_on_loopback, hold_and_get_data
signal.signal(signal.SIGUSR1, lambda *_: pa.default_memory_pool().release_unused())
logging.disable(logging.WARNING)
sys.argv = [module, *arguments]
runpy.run_module(module, run_name="__main__")
