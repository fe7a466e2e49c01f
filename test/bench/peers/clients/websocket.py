"""One WebSocket client for all. It offers no compression, which on loopback only costs."""

import base64
import json
import os
import secrets

from .base import Client, Wire
from .body import Body, table_in

TEXT, CLOSE, PING, PONG = 1, 8, 9, 10
FINAL = MASKED = 0x80


class Socket(Client):
    persist = False

    def __init__(self, port, token=None):
        self.connection = wire = Wire(port)
        headers = {
            "Host": wire.host,
            "Connection": "Upgrade",
            "Upgrade": "websocket",
            "Sec-WebSocket-Version": 13,
            "Sec-WebSocket-Key": base64.b64encode(os.urandom(16)).decode(),
        } | ({"Authorization": f"Bearer {token}"} if token else {})
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        wire.socket.sendall(f"GET / HTTP/1.1\r\n{lines}\r\n".encode())
        if (status := wire.read_head()[0]) != 101:
            raise RuntimeError(f"HTTP {status} in place of an upgrade")

    def _send(self, opcode, payload):
        size, mask = len(payload), os.urandom(4)
        length = bytes([MASKED | size]) if size < 126 else bytes([MASKED | 126]) + size.to_bytes(2)
        masked = int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
        self.connection.socket.sendall(bytes([FINAL | opcode]) + length + mask + masked.to_bytes(size))

    def _next_frame(self):
        while True:
            first, size = self.connection.read(2)
            if size >= 126:
                size = int.from_bytes(self.connection.read(2 if size == 126 else 8))
            opcode = first & 0x0F
            if opcode < CLOSE:
                return opcode, first & FINAL, size
            payload = self.connection.read(size)
            if opcode == CLOSE:
                raise ConnectionError(f"The server closed the socket with {int.from_bytes(payload[:2])}")
            if opcode == PING:
                self._send(PONG, payload)

    def _fragments(self, is_final, size):
        yield size
        while not is_final:
            _, is_final, size = self._next_frame()
            yield size

    def _ask(self, kind, sql):
        self._send(TEXT, json.dumps({"type": kind, "sql": sql, "persist": self.persist, **self.fields}).encode())
        opcode, is_final, size = self._next_frame()
        body = Body(self.connection, self._fragments(is_final, size))
        if kind == "arrow" and opcode == TEXT:
            raise RuntimeError(body.rest().decode())
        return body

    def execute(self, sql):
        if error := json.loads(self._ask("exec", sql).rest()).get("error"):
            raise RuntimeError(error)

    def json(self, sql):
        return self._ask("json", sql).rest()


class MosaicSocket(Socket):
    fields = {}

    def query(self, sql):
        return table_in(self._ask("arrow", sql).rest())

    def fetch(self, sql):
        return self._ask("arrow", sql).table()

    def rows_in(self, reply):
        return json.loads(reply)


class RoomsSocket(Socket):
    def __init__(self, port, token=None):
        super().__init__(port, token)
        # A socket has one query open at a time, but SQLRooms' ids are shared by all sockets.
        self.fields = {"queryId": secrets.token_hex(8)}

    def query(self, sql):
        reply = self._ask("arrow", sql).rest()
        return table_in(reply[4 + int.from_bytes(reply[:4]) :])

    def fetch(self, sql):
        body = self._ask("arrow", sql)
        body.read(int.from_bytes(body.read(4).to_pybytes()))
        return body.table()

    def rows_in(self, reply):
        return json.loads(json.loads(reply)["data"])
