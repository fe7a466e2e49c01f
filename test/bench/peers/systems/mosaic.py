"""Mosaic's server, twice: the newest has neither a cache, nor JSON, nor WebSockets."""

from functools import partial

from ..clients.base import MOSAIC_HTTP, MOSAIC_SOCKET
from ..clients.http import MosaicHttp
from ..clients.websocket import MosaicSocket
from ..install import Environment
from ..process import HOST, free_ports
from .base import SOCKETIFY_SPIN_SECONDS, HoldsWholeResults


class Mosaic(HoldsWholeResults):
    name, title = "mosaic", "Mosaic"
    settings = "No log of requests. It has no login and no cache"

    def start(self):
        environment, [port] = Environment(self.name), free_ports(1)
        environment.install()
        self.versions = environment.versions("duckdb-server", "duckdb")
        self.launch(environment.python, "mosaic.py", [f"--address={HOST}", f"--port={port}"], port)
        self.protocols = {MOSAIC_HTTP: partial(MosaicHttp, port)}


class MosaicWithCache(HoldsWholeResults):
    name, title = "mosaic-cache", "Mosaic 0.31"
    settings = "The last release with a cache. No debug log, `persist` only for the dashboard"
    deferred_seconds = SOCKETIFY_SPIN_SECONDS

    def start(self):
        environment, [port] = Environment(self.name), free_ports(1)
        environment.install()
        self.versions = environment.versions("duckdb-server", "duckdb")
        self.launch(environment.python, "loopback.py", [port, "pkg"], port)
        self.protocols = {MOSAIC_SOCKET: partial(MosaicSocket, port), MOSAIC_HTTP: partial(MosaicHttp, port)}
