"""What gzip gives on a slow link, and what it costs on a quick one."""

import http.client
import json
import socket
import statistics
import threading
import time
import zlib

from figures import describe, report, take_turns
from server import Server

ROWS = 100_000
MEGABITS = 100
FORMATS = {"Arrow": "application/vnd.apache.arrow.stream", "JSON": "application/json"}


def forward(source, target, bytes_per_second):
    free_at = 0
    while part := source.recv(65_536):
        # A sleep overshoots, so the link may catch up on its last few milliseconds.
        free_at = max(free_at, time.perf_counter() - 0.01) + len(part) / bytes_per_second
        time.sleep(max(0, free_at - time.perf_counter()))
        target.sendall(part)


def slow_link(port):
    """The port of a link on loopback that takes one connection, and ends with this process."""
    listener = socket.create_server(("127.0.0.1", 0))

    def serve():
        ends = [listener.accept()[0], socket.create_connection(("127.0.0.1", port))]
        for source, target in (ends, ends[::-1]):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=forward, args=(source, target, MEGABITS * 1e6 / 8), daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    return listener.getsockname()[1]


def measure_compression(node, path):
    load = f"--init-sql=CREATE TABLE lineitem AS FROM '{path}' LIMIT {ROWS}"
    with Server(node, "--compression=always", "--cache-size=0", load) as server:
        for link, port in [(f"{MEGABITS} Mbit/s", slow_link(server.port("http"))), ("loopback", server.port("http"))]:
            connection = http.client.HTTPConnection("127.0.0.1", port)
            for name, media_type in FORMATS.items():
                seconds, shrinkage = compare_encodings(connection, server.token, media_type)
                ratio = statistics.median(seconds["gzip"]) / statistics.median(seconds["identity"])
                what = f"{name} over {link}"
                print(f"{f'{what}, plain':<46}{describe(seconds['identity'])}")
                figure = f"{ratio:.2f}x  {describe(seconds['gzip'])}, {shrinkage:.1f}x smaller"
                if link == "loopback":
                    print(f"{f'{what}, gzip':<46}{figure}")
                else:
                    report(f"{what}, gzip", figure, "< 1x", ratio < 1)


def compare_encodings(connection, token, media_type):
    sizes, bodies = {}, []

    def fetch(encoding):
        headers = {"Authorization": f"Bearer {token}", "Accept": media_type, "Accept-Encoding": encoding}
        connection.request("POST", "/api/query", json.dumps({"sql": "FROM lineitem"}), headers)
        reply, unpacker = connection.getresponse(), zlib.decompressobj(wbits=31)
        assert (reply.status, reply.getheader("content-encoding", "identity")) == (200, encoding)
        sizes[encoding], parts = 0, []
        while part := reply.read(65_536):
            sizes[encoding] += len(part)
            parts.append(unpacker.decompress(part) if encoding == "gzip" else part)
        return b"".join(parts)

    contenders = {encoding: lambda encoding=encoding: fetch(encoding) for encoding in ("identity", "gzip")}
    seconds = take_turns(contenders, bodies.append, rounds=5)
    assert bodies[0] == bodies[1]
    return seconds, sizes["identity"] / sizes["gzip"]
