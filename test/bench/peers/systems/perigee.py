"""Perigee as users run it: with the audit log, and for a user who has grants and is no administrator."""

from functools import partial

from identity import Api, new_user
from server import Server

from ..clients.base import FLIGHT, HTTP, MOSAIC_HTTP, MOSAIC_SOCKET, RESP, ROOMS_SOCKET
from ..clients.flight import FlightSql
from ..clients.http import MosaicHttp, PerigeeHttp
from ..clients.resp import PerigeeResp
from ..clients.websocket import MosaicSocket, RoomsSocket
from .base import OURS, System


class Perigee(System):
    name, title, role = "perigee", "Perigee", OURS
    settings = "A user's token with grants, audit on, tables in memory, cache off except for the dashboard"
    # The audit log is written every 250 ms.
    deferred_seconds = 0.3

    def __init__(self, data, node, has_cache=False):
        super().__init__(data)
        self.node, self.has_cache = node, has_cache

    def start(self):
        # Every system holds its tables in memory, which is all that ROAPI can do.
        flags = ["--database=:memory:", *([] if self.has_cache else ["--cache-size=0"])]
        self.server = self.stack.enter_context(Server(self.node, *flags))
        self.pid, token = self.server.pid, self._log_in()
        http, resp, flight = map(self.server.port, ["http", "resp", "flight"])
        self.protocols = {
            HTTP: partial(PerigeeHttp, http, token),
            RESP: partial(PerigeeResp, resp, token),
            FLIGHT: partial(FlightSql, flight, token),
            ROOMS_SOCKET: partial(RoomsSocket, http, token),
            MOSAIC_SOCKET: partial(MosaicSocket, http, token),
            MOSAIC_HTTP: partial(MosaicHttp, http, token),
        }
        about = Api(self.server, token).call("/api/server", method="GET")[1]
        self.versions = {"perigee": about["version"], "duckdb": about["duckdb"].removeprefix("v")}

    def _log_in(self):
        grants = [(right, f"{schema}.*") for schema in ("main", "mosaic") for right in ("select", "insert", "create")]
        grants.append(("read", str(self.data.folder)))
        rules = [("roles", {"name": "analyst"})]
        rules += [("grants", {"role": "analyst", "privilege": right, "object": thing}) for right, thing in grants]
        admin = Api(self.server, self.server.token)
        for things, rule in rules:
            status, reply = admin.call(f"/api/admin/{things}", rule)
            if status != 201:
                raise RuntimeError(reply)
        return new_user(self.server, "ada", "analyst").headers["Authorization"].removeprefix("Bearer ")

    def administer(self, *statements):
        with PerigeeHttp(self.server.port("http"), self.server.token) as client:
            for sql in statements:
                client.execute(sql)
