"""Runs Mosaic's server without its log line for each request, which no flag turns off.

Usage: mosaic.py [ARGUMENT…]
"""

import logging
import signal

import pyarrow as pa
from pkg import app
from pkg.__main__ import serve
from pkg.servers.common import Args

parse = Args.parse_sys_argv


def parse_quietly():
    arguments = parse()
    arguments.log_level = logging.ERROR
    return arguments


Args.parse_sys_argv = parse_quietly
# On Python 3.11, msgspec does not see through this alias of a type, and every request fails.
app.Command = app.Command.__value__
signal.signal(signal.SIGUSR1, lambda *_: pa.default_memory_pool().release_unused())
logging.disable(logging.WARNING)
serve()
