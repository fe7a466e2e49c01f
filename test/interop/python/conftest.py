"""The server is started by python.spec.ts, which passes its addresses in the environment."""

import json
import os
import socket
import urllib.request

import duckdb
import pyarrow as pa
import pytest


@pytest.fixture
def plain():
    """DuckDB in this process: the reference."""
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute("SET TimeZone = 'UTC'")
        yield connection


@pytest.fixture
def http():
    def post(sql, accept="application/vnd.apache.arrow.stream"):
        headers = {"Accept": accept, "Authorization": f"Bearer {os.environ['TOKEN']}"}
        request = urllib.request.Request(
            f"{os.environ['HTTP_URL']}/api/query", json.dumps({"sql": sql}).encode(), headers
        )
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)

    return post


@pytest.fixture
def resp():
    host, port = os.environ["RESP_ADDRESS"].split(":")
    with socket.create_connection((host, int(port))) as connection, connection.makefile("rb") as replies:
        connection.sendall(f"AUTH {os.environ['TOKEN']}\r\n".encode())
        pa.ipc.open_stream(replies).read_all()

        def send(sql):
            payload = f"q:{sql}".encode()
            connection.sendall(b"$%d\r\n%s\r\n" % (len(payload), payload))
            return replies

        yield send


@pytest.fixture
def api():
    def post(path, body=None, token=os.environ["TOKEN"]):
        request = urllib.request.Request(
            os.environ["HTTP_URL"] + path, json.dumps(body or {}).encode(), {"Authorization": f"Bearer {token}"}
        )
        return json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))

    return post
