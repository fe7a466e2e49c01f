"""What a row may ask of a client, and the names of the protocols."""

import socket

from ..process import HOST

HTTP = "HTTP"
RESP = "RESP"
FLIGHT = "Flight SQL"
ROOMS_SOCKET = "WebSocket (SQLRooms)"
MOSAIC_SOCKET = "WebSocket (Mosaic)"
MOSAIC_HTTP = "HTTP (Mosaic)"
QUACK = "Quack"
QUACK_TABLE = "attached table"
NO_WIRE = ""

ARROW = "application/vnd.apache.arrow.stream"
TIMEOUT_SECONDS = 120


class Client:
    """Has `query(sql)`, for a pyarrow table. Some have `json(sql)` with `rows_in(reply)`, or `ingest(name, table)`."""

    def fetch(self, sql):
        """As `query`, for a large result."""
        return self.query(sql)

    def execute(self, sql):
        self.query(sql)

    def close(self):
        self.connection.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class Wire:
    def __init__(self, port):
        self.socket = socket.create_connection((HOST, port), TIMEOUT_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb", 65_536)
        self.host = f"{HOST}:{port}"

    def read(self, size):
        data = self.replies.read(size)
        if len(data) < size:
            raise ConnectionError("The server closed the connection")
        return data

    def read_head(self):
        """The status and the headers of an HTTP reply."""
        first, headers = self.replies.readline(), {}
        if not first:
            raise ConnectionError("The server closed the connection")
        while line := self.replies.readline().rstrip():
            name, _, value = line.lower().partition(b":")
            headers[name] = value.strip()
        return int(first.split()[1]), headers

    def close(self):
        self.replies.close()
        self.socket.close()
