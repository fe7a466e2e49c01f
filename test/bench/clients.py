"""One client for each protocol. `open` gives a pyarrow reader of the result."""

import http.client
import json
import socket

import pyarrow as pa
from adbc_driver_flightsql import dbapi


class Resp:
    name = "RESP"

    def __init__(self, server):
        self.socket = socket.create_connection(("127.0.0.1", server.port("resp")))
        self.replies = self.socket.makefile("rb")
        self.socket.sendall(f"AUTH {server.token}\r\n".encode())
        assert pa.ipc.open_stream(self.replies).read_all()["error"].to_pylist() == ["OK"]

    def open(self, sql):
        payload = f"q:{sql}".encode()
        self.socket.sendall(b"$%d\r\n%s\r\n" % (len(payload), payload))
        return pa.ipc.open_stream(self.replies)


class Http:
    name = "HTTP"

    def __init__(self, server):
        self.port = server.port("http")
        self.headers = {"Authorization": f"Bearer {server.token}", "Accept": "application/vnd.apache.arrow.stream"}

    def open(self, sql):
        self.connection = http.client.HTTPConnection("127.0.0.1", self.port)
        self.connection.request("POST", "/api/query", json.dumps({"sql": sql}), self.headers)
        response = self.connection.getresponse()
        assert response.status == 200, response.read()
        return pa.ipc.open_stream(response)


class Adbc:
    name = "Flight SQL"

    def __init__(self, server):
        login = {"username": "bench", "password": server.token}
        self.connection = dbapi.connect(server.addresses["flight"], db_kwargs=login, autocommit=True)
        self.cursor = self.connection.cursor()
        server.before_stop += [self.cursor.close, self.connection.close]

    def open(self, sql):
        return self.cursor.execute(sql).fetch_record_batch()

    def ingest(self, table, data):
        return self.cursor.adbc_ingest(table, data)
