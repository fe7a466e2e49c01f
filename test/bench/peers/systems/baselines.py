"""What there is without a product: DuckDB in process, and a few lines of pyarrow.flight around it."""

import os
import sys
from functools import partial

import duckdb
import pyarrow as pa

from ..clients.base import FLIGHT, NO_WIRE
from ..clients.duck import Local
from ..clients.flight import FlightSql
from ..process import free_ports
from .base import BASELINE, System

VERSIONS = {"duckdb": duckdb.__version__, "pyarrow": pa.__version__}


class InProcess(System):
    name, title, role = "in-process", "In process", BASELINE
    settings = "In the client's process, whose CPU time and memory it shows"

    def start(self):
        self.db = self.stack.enter_context(duckdb.connect())
        self.pid, self.versions = os.getpid(), VERSIONS
        self.protocols = {NO_WIRE: partial(Local, self.db)}


class ArrowFlight(System):
    name, title, role = "pyarrow-flight", "pyarrow.flight", BASELINE
    settings = "No login, batches of 65,536 rows"

    def start(self):
        [port] = free_ports(1)
        self.launch(sys.executable, "flight.py", [port], port)
        self.versions = VERSIONS
        self.protocols = {FLIGHT: partial(FlightSql, port)}
