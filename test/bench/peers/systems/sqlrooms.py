"""The SQLRooms server."""

from functools import partial

from ..clients.base import ROOMS_SOCKET
from ..clients.websocket import RoomsSocket
from ..install import Environment
from ..process import free_ports
from .base import SOCKETIFY_SPIN_SECONDS, HoldsWholeResults


class SqlRooms(HoldsWholeResults):
    name, title = "sqlrooms", "SQLRooms"
    settings = "No login, no debug log, `persist` only for the dashboard"
    deferred_seconds = SOCKETIFY_SPIN_SECONDS

    def start(self):
        environment, [port] = Environment(self.name), free_ports(1)
        environment.install()
        self.versions = environment.versions("sqlrooms-server", "duckdb")
        # Without an empty list of extensions, it downloads httpfs.
        self.launch(environment.python, "loopback.py", [port, "sqlrooms.server", "--extensions=,"], port)
        self.protocols = {ROOMS_SOCKET: partial(RoomsSocket, port)}
