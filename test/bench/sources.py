"""Loading and watching sources."""

import http.client
import json
import tempfile
import time
from pathlib import Path

import duckdb
import psutil
from clients import Resp
from dashboards import url_of
from figures import compare, describe, report, take_turns
from server import MEGABYTE, Server
from websockets.sync.client import connect

SMALL_FILES = 5000
REFRESHES = 100


class Sources:
    def __init__(self, server):
        self.connection = http.client.HTTPConnection("127.0.0.1", server.port("http"))
        self.socket_url = url_of(server)
        self.headers = {"Authorization": f"Bearer {server.token}"}

    def call(self, method, path, body=None):
        self.connection.request(method, f"/api/admin/sources{path}", body and json.dumps(body), self.headers)
        response = self.connection.getresponse()
        text = response.read()
        assert response.status < 300, text
        return json.loads(text or "null")

    def settled(self, name):
        while (view := self.call("GET", f"/{name}"))["state"] == "loading":
            time.sleep(0.02)
        assert view["state"] == "ready", view["error"]
        return view

    def add(self, name, uri, **fields):
        self.call("POST", "", {"name": name, "uri": str(uri), **fields})
        return self.settled(name)

    def add_and_listen(self, name, uri):
        """To poll during the load would take a good part of a core from it."""
        with connect(self.socket_url, proxy=None) as socket:
            socket.send(json.dumps({"type": "subscribe", "channel": f"table:{name}"}))
            socket.recv(10)
            self.call("POST", "", {"name": name, "uri": str(uri)})
            socket.recv(120)
            return self.settled(name)

    def refresh(self, name, rebuild=False):
        self.call("POST", f"/{name}/refresh", {"rebuild": rebuild})
        return self.settled(name)


def one_value(client, sql):
    return client.open(sql).read_all()[0][0].as_py()


def measure_load(node, parquet, rows):
    """From the request to the state `ready`, beside the statement in the same server."""
    csv = parquet.with_suffix(".csv")
    if not csv.exists():
        duckdb.execute(f"COPY (FROM '{parquet}') TO '{csv}.part' (FORMAT csv)")
        Path(f"{csv}.part").rename(csv)
    with Server(node) as server:
        sources, client = Sources(server), Resp(server)
        for what, path in [("Parquet", parquet), ("CSV", csv)]:

            def plain(path=path):
                client.open(f"CREATE TABLE loaded AS FROM '{path}'").read_all()

            def check(_):
                assert one_value(client, "SELECT count(*) FROM loaded") == rows

            def tidy():
                if sources.call("GET", "")["items"]:
                    sources.call("DELETE", "/loaded")
                client.open("DROP TABLE IF EXISTS loaded").read_all()

            contenders = {"CREATE TABLE AS": plain, "source": lambda path=path: sources.add_and_listen("loaded", path)}
            compare(f"Load {what}", take_turns(contenders, check, tidy), {"source": 1.15})


def measure_freshness(node):
    with tempfile.TemporaryDirectory() as folder, Server(node) as server:
        sources, client, file = Sources(server), Resp(server), Path(folder, "a.csv")
        file.write_text("n\n0\n")
        sources.add("fresh", file)
        seconds = []
        for n in range(1, 11):
            file.write_text(f"n\n{n}\n")
            started = time.perf_counter()
            while one_value(client, "FROM fresh") != n:
                time.sleep(0.01)
            seconds.append(time.perf_counter() - started)
    report("From a changed file to its rows, load included", describe(seconds), "<= 2 s", max(seconds) <= 2)


def measure_check(node):
    """The server's own count of the bytes that it reads, from files and sockets alike, tells whether it read data."""
    with tempfile.TemporaryDirectory() as folder, Server(node) as server:
        for n in range(SMALL_FILES):
            Path(folder, f"{n}.csv").write_text("n,text\n" + f"{n},some text\n" * 500)
        sources, process = Sources(server), psutil.Process(server.pid)

        def cost(work):
            before, started = process.io_counters().read_chars, time.perf_counter()
            view = work()
            return view, (process.io_counters().read_chars - before) / MEGABYTE, time.perf_counter() - started

        view, loaded, load_seconds = cost(lambda: sources.add("many", folder, watch=False))
        assert view["files"] == SMALL_FILES and loaded >= view["bytes"] / MEGABYTE
        checks = [cost(lambda: sources.refresh("many")) for _ in range(5)]
    print(f"{f'Load {SMALL_FILES} files':<46}{load_seconds:.2f} s, {loaded:.0f} MB read")
    read = max(megabytes for _, megabytes, _ in checks)
    figure = f"{read:.2f} MB read  {describe([seconds for *_, seconds in checks])}"
    report(f"Check {SMALL_FILES} unchanged files", figure, "no data", read < loaded / 100)


def measure_growth(node, parquet):
    def disk_megabytes(*folders):
        return sum(file.stat().st_size for one in folders for file in Path(one).rglob("*") if file.is_file()) / MEGABYTE

    for where in ("memory", "a file"):
        with tempfile.TemporaryDirectory() as folder:
            part, flags = (
                Path(folder, "part.parquet"),
                [f"--database={':memory:' if where == 'memory' else Path(folder, 'a.duckdb')}"],
            )
            duckdb.execute(f"COPY (FROM '{parquet}' LIMIT 130000) TO '{part}'")
            with Server(node, *flags) as server:
                sources, process, samples = Sources(server), psutil.Process(server.pid), []
                sources.add("part", part)
                for _ in range(2 * REFRESHES):
                    sources.refresh("part", rebuild=True)
                    samples.append(
                        (
                            process.memory_info().rss / MEGABYTE,
                            disk_megabytes(folder, Path(server.folder.name, "spill")),
                        )
                    )
        for what, sizes, most in zip(("Memory", "Disk"), zip(*samples, strict=True), (30, 10), strict=True):
            early, late = max(sizes[REFRESHES // 2 : REFRESHES]), max(sizes[-REFRESHES // 2 :])
            figure = f"{late - early:+.0f} MB  {early:.0f} MB to {late:.0f} MB"
            report(f"{what} over {REFRESHES} refreshes, in {where}", figure, f"< {most} MB", late - early < most)
