"""What the number of snapshots costs those who write to a lake. docs/lake.md has the figures."""

import site
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import duckdb
from clients import Resp
from figures import ROUNDS, describe
from server import Server

POSTGRES_EXTENSION = (
    files("duckdb_extension_postgres_scanner") / f"extensions/v{duckdb.__version__}/postgres_scanner.duckdb_extension"
)
EXTENSIONS = f"--extension-dir={site.getsitepackages()[0]}"
SNAPSHOTS = [1000, 100_000, 1_000_000]
WRITERS = 4
WRITING_SECONDS = 15
INSERT = "INSERT INTO lake.t VALUES (1)"


def lengthen_history(server, snapshots):
    """Straight in the catalog, since so many commits would take hours."""
    sql = f"""
        WITH added AS (
            INSERT INTO ducklake_snapshot SELECT id, now(), schema_version, next_catalog_id, next_file_id
            FROM (SELECT * FROM ducklake_snapshot ORDER BY snapshot_id DESC LIMIT 1) last,
                generate_series(snapshot_id + 1, {snapshots}) id
            RETURNING snapshot_id
        ) INSERT INTO ducklake_snapshot_changes SELECT snapshot_id, 'inserted_into_table:1' FROM added;
        ANALYZE"""
    with duckdb.connect() as db:
        db.execute(f"LOAD '{POSTGRES_EXTENSION}'; ATTACH '{server.metadata_url('perigee_lake')}' AS pg (TYPE postgres)")
        db.execute("CALL postgres_execute('pg', ?)", [sql])


def timed(client, sql):
    started = time.perf_counter()
    reply = client.open(sql).read_all()
    # So RESP answers a query without rows.
    assert "error" not in reply.column_names or reply["error"].to_pylist() == ["EMPTY"], reply
    return time.perf_counter() - started


def overtaken_commit(client, other):
    timed(client, f"BEGIN; {INSERT}")
    timed(other, INSERT)
    return timed(client, "COMMIT")


def keep_writing(client):
    seconds = []
    while sum(seconds) < WRITING_SECONDS:
        seconds.append(timed(client, INSERT))
    return seconds


def measure_history(node):
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(node, f"--lake={folder}", "--lake-upkeep=never", EXTENSIONS) as server,
        ThreadPoolExecutor(WRITERS) as pool,
    ):
        clients = [Resp(server) for _ in range(WRITERS)]
        timed(clients[0], "CREATE TABLE lake.t (n INT)")
        for snapshots in SNAPSHOTS:
            lengthen_history(server, snapshots)
            figures = {
                "a lone INSERT": describe([timed(clients[0], INSERT) for _ in range(ROUNDS)]),
                "an overtaken COMMIT": describe([overtaken_commit(*clients[:2]) for _ in range(ROUNDS)]),
            }
            waits = list(pool.map(keep_writing, clients))
            rate = sum(map(len, waits)) / max(map(sum, waits))
            figures[f"{WRITERS} writers"] = f"{rate:.1f} a second, longest {max(map(max, waits)):.1f} s"
            for what, figure in figures.items():
                print(f"{f'{snapshots:,} snapshots, {what}':<46}{figure}", flush=True)
