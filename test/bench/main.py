"""Measures the server beside DuckDB in process, in one run. docs/performance.md describes the method."""

import os
import platform
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from clients import Adbc, Http, Resp
from console import measure_console
from dashboards import measure_cache, measure_sockets
from durability import measure_commits, measure_recovery, measure_restart, measure_tpch_on_file
from figures import compare, describe, misses, report, take_turns
from identity import measure_flood, measure_overhead, measure_revocation
from lake import measure_history
from permissions import TPCH_EXTENSION, measure_small_queries, measure_tpch
from server import Server
from slow_link import measure_compression
from sources import measure_check, measure_freshness, measure_growth, measure_load

ROWS = 2_000_000
STALL_SECONDS = 5
IDLE_SECONDS = 15
DATA = Path(".tools/bench").resolve()
SMALL, LARGE = DATA / "lineitem-2m.parquet", DATA / "lineitem-20m.parquet"
NODE = sys.argv[1]
CLIENTS = [Resp, Http, Adbc]


def make_data():
    """TPC-H's own lineitem, and the same rows ten times over."""
    if LARGE.exists():
        return
    DATA.mkdir(parents=True, exist_ok=True)
    with duckdb.connect() as db:
        db.execute(f"LOAD '{TPCH_EXTENSION}'; CALL dbgen(sf = 0.34)")
        db.execute(f"COPY (FROM lineitem LIMIT {ROWS}) TO '{SMALL}'")
        db.execute(f"COPY (FROM read_parquet({[str(SMALL)] * 10})) TO '{LARGE}.part' (FORMAT parquet)")
    Path(f"{LARGE}.part").rename(LARGE)


def measure_fetch():
    load = f"CREATE TABLE lineitem AS FROM '{SMALL}'"
    with Server(NODE) as server, duckdb.connect() as db:
        clients = [client(server) for client in CLIENTS]
        clients[0].open(load).read_all()
        db.execute(load)
        # A real server has been idle, and by then V8 has shrunk its heap.
        time.sleep(IDLE_SECONDS)
        for what, sql in [("Fetch a table", "FROM lineitem"), ("Fetch from Parquet", f"FROM '{SMALL}'")]:
            expected = db.execute(sql).to_arrow_table()

            def check(table, expected=expected):
                assert table.num_rows == ROWS and table.equals(expected)

            contenders = {"in process": lambda sql=sql: db.execute(sql).to_arrow_table()}
            contenders |= {it.name: lambda it=it, sql=sql: it.open(sql).read_all() for it in clients}
            compare(what, take_turns(contenders, check), {"RESP": 2, "HTTP": 2, "Flight SQL": 2.5})


def measure_ingest():
    """Both sides have the same kind of storage. A file costs each of them the compression of the rows."""
    with tempfile.TemporaryDirectory() as folder:
        ingest_into("a file", [], f"{folder}/baseline.duckdb")
    ingest_into("memory", ["--database=:memory:"], ":memory:")


def ingest_into(storage, flags, baseline):
    checksum = "SELECT count(*), sum(hash(rowid, loaded)) FROM loaded"
    with Server(NODE, *flags) as server, duckdb.connect(baseline) as db:
        client = Adbc(server)
        # In batches that ADBC will send: it refuses any over 16 MiB.
        table = db.execute(f"FROM '{SMALL}'").to_arrow_table(65_536)
        db.register("uploaded", table)
        time.sleep(IDLE_SECONDS)
        checksums = []

        def in_process():
            db.execute("CREATE TABLE loaded AS FROM uploaded")
            return lambda: db.execute(checksum).to_arrow_table()

        def over_flight():
            assert client.ingest("loaded", table) == ROWS
            return lambda: client.open(checksum).read_all()

        def tidy():
            db.execute("DROP TABLE IF EXISTS loaded")
            client.open("DROP TABLE IF EXISTS loaded").read_all()

        contenders = {"in process": in_process, client.name: over_flight}
        seconds = take_turns(contenders, lambda read: checksums.append(read().to_pylist()), tidy)
        assert checksums[0] == checksums[1]
        compare(f"Ingest into {storage}", seconds, {client.name: 3})


def ingest_peak(path, rows, variables):
    """Into a file, under a memory limit: a table in memory would grow with its rows by rights."""

    def ingest():
        file = pq.ParquetFile(path)
        assert (
            Adbc(server).ingest("loaded", pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches()))
            == rows
        )

    with (
        tempfile.TemporaryDirectory() as folder,
        Server(NODE, f"--database={folder}/a.duckdb", "--memory-limit=128MB", variables=variables) as server,
    ):
        return server.peak_megabytes(ingest)


def report_growth(what, small, large):
    figure = f"{large - small:+.0f} MB  {small:.0f} MB to {large:.0f} MB"
    report(f"Peak memory, 2M to 20M rows, {what}", figure, "< 100 MB", large - small < 100)


def measure_ingest_memory():
    """By chance, glibc may give Node and DuckDB the same arena, which is the worst case. With one arena it must."""
    for what, variables in [("ingest", {}), ("one arena", {"MALLOC_ARENA_MAX": "1"})]:
        report_growth(what, ingest_peak(SMALL, ROWS, variables), ingest_peak(LARGE, 10 * ROWS, variables))


def count_rows(reader):
    return sum(batch.num_rows for batch in reader)


def streaming_peak(client, path, rows):
    def stream():
        connection = client(server)
        assert count_rows(connection.open(f"FROM '{path}'")) == rows

    with Server(NODE) as server:
        return server.peak_megabytes(stream)


def measure_memory(client):
    report_growth(client.name, streaming_peak(client, SMALL, ROWS), streaming_peak(client, LARGE, 10 * ROWS))

    with Server(NODE) as server:
        connection = client(server)
        reader = connection.open(f"FROM '{LARGE}'")
        read = sum(reader.read_next_batch().num_rows for _ in range(100))
        settled = server.peak_megabytes(lambda: time.sleep(1))
        stalled = server.peak_megabytes(lambda: time.sleep(STALL_SECONDS))
        assert read + count_rows(reader) == 10 * ROWS
    figure = f"{stalled - settled:+.1f} MB  at {stalled:.0f} MB"
    report(f"Memory over a {STALL_SECONDS} s stall, {client.name}", figure, "< 1 MB", stalled - settled < 1)


def measure_start():
    def start(*flags):
        with Server(NODE, *flags) as server:
            assert Resp(server).open("SELECT 42 AS n").read_all()["n"].to_pylist() == [42]
            return time.perf_counter() - server.started_at

    with tempfile.TemporaryDirectory() as folder:
        warm = [start(f"--data-dir={folder}") for _ in range(6)][1:]
    for what, seconds in [("warm", warm), ("in a new data folder", [start() for _ in range(5)])]:
        report(f"To the first answer, {what}", describe(seconds), "<= 3 s", max(seconds) <= 3)


PARTS = {
    "fetch": measure_fetch,
    "memory": lambda: [measure_memory(client) for client in CLIENTS],
    "ingest": measure_ingest,
    "ingest-memory": measure_ingest_memory,
    "compression": lambda: measure_compression(NODE, SMALL),
    "cache": lambda: measure_cache(NODE, SMALL),
    "sockets": lambda: measure_sockets(NODE, SMALL),
    "audit": lambda: measure_overhead(NODE),
    "flood": lambda: measure_flood(NODE),
    "revoke": lambda: measure_revocation(NODE),
    "permissions": lambda: [measure_tpch(NODE), measure_small_queries(NODE)],
    "load": lambda: measure_load(NODE, SMALL, ROWS),
    "watch": lambda: [measure_freshness(NODE), measure_check(NODE)],
    "refreshes": lambda: measure_growth(NODE, SMALL),
    "lake-history": lambda: measure_history(NODE),
    "console": lambda: measure_console(NODE, SMALL),
    "start": measure_start,
    "restart": lambda: measure_restart(NODE, SMALL, ROWS),
    "file": lambda: [measure_tpch_on_file(NODE), measure_commits(NODE)],
    "recovery": lambda: measure_recovery(NODE, SMALL, ROWS),
}

make_data()
print(f"{ROWS:,} rows of TPC-H lineitem; {os.cpu_count()} cores, {platform.machine()}, DuckDB {duckdb.__version__}")
for part in sys.argv[2:] or PARTS:
    PARTS[part]()
sys.exit(1 if misses else 0)
