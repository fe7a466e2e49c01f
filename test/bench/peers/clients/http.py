"""One HTTP client for all. `http.client` spends about as long on a small reply as a fast server does."""

import json

from .base import ARROW, Client, Wire
from .body import Body, table_in


class Http(Client):
    def __init__(self, port, token=None):
        self.connection = Wire(port)
        login = f"Authorization: Bearer {token}\r\n" if token else ""
        self.head = (
            f"POST {self.path} HTTP/1.1\r\nHost: {self.connection.host}\r\nContent-Type: {self.media}\r\n{login}"
        )

    def _post(self, text, accept=ARROW):
        wire, payload = self.connection, text.encode()
        wire.socket.sendall(f"{self.head}Accept: {accept}\r\nContent-Length: {len(payload)}\r\n\r\n".encode() + payload)
        status, headers = wire.read_head()
        is_chunked = headers.get(b"transfer-encoding") == b"chunked"
        body = Body(wire, self._chunks() if is_chunked else iter([int(headers[b"content-length"])]))
        if status != 200:
            raise RuntimeError(f"HTTP {status}: {body.rest().decode()}")
        return body

    def _chunks(self):
        while size := int(self.connection.replies.readline(), 16):
            yield size
            self.connection.read(2)
        self.connection.read(2)

    def query(self, sql):
        return table_in(self._post(self.request("arrow", sql)).rest())

    def fetch(self, sql):
        return self._post(self.request("arrow", sql)).table()

    def execute(self, sql):
        self._post(self.request("exec", sql)).rest()

    def json(self, sql):
        return self._post(self.request("json", sql), "application/json").rest()

    def rows_in(self, reply):
        return json.loads(reply)


class PerigeeHttp(Http):
    path, media = "/api/query", "application/json"

    def request(self, _kind, sql):
        return json.dumps({"sql": sql})

    def rows_in(self, reply):
        result = json.loads(reply)
        names = [column["name"] for column in result["columns"]]
        return [dict(zip(names, row, strict=True)) for row in result["rows"]]


class MosaicHttp(Http):
    path, media = "/", "application/json"
    persist = False

    def request(self, kind, sql):
        return json.dumps({"type": kind, "sql": sql, "persist": self.persist})


class RoapiHttp(Http):
    path, media = "/api/sql", "text/plain"

    def request(self, _kind, sql):
        return sql
