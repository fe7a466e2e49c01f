"""What it costs to keep tables in a file, and how soon the server is back after a failure."""

import contextlib
import http.client
import json
import os
import signal
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
from figures import compare, describe, report, take_turns
from identity import Api, new_user
from permissions import TPCH_EXTENSION, rows_of, time_queries
from server import Server

SOURCES = 3
FAILURES = 3
INSERTS = 300
RETRY_SECONDS = 0.02
WAIT_SECONDS_MAX = 120
# Forms of DuckDB's faults that the server cannot prevent. Each needs a user of its own, or the quarantine refuses it.
CRASH = "SELECT (repeat('[', 100000) || repeat(']', 100000))::JSON::VARIANT IS NULL"
RUNAWAY = (
    "SELECT count(*) FROM range(1000) t(i) WHERE repeat('the cat sat on a mat ', 200) || i LIKE '%the%c_t%on%mat%dog%'"
)


def source_flags(parquet):
    return [f"--source=part_{n}={parquet}" for n in range(SOURCES)]


def measure_restart(node, parquet, rows):
    """From launching the server to its first answer. The stop is off the clock."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as full, contextlib.ExitStack() as stack:

        def start(sql, expected, *flags):
            server = stack.enter_context(Server(node, *flags))
            assert rows_of(Api(server, server.token), sql) == [[expected]]

        count = f"SELECT count(*) FROM ({' UNION ALL '.join(f'FROM part_{n}' for n in range(SOURCES))})"
        loaded = f"{SOURCES * rows // 1_000_000}M rows in sources"
        contenders = {
            "empty": lambda: start("SELECT 42", 42, f"--data-dir={empty}"),
            loaded: lambda: start(count, SOURCES * rows, f"--data-dir={full}", *source_flags(parquet)),
        }
        compare("Restart", take_turns(contenders, lambda _: None, stack.close), {loaded: 1.2})


def measure_tpch_on_file(node):
    """Both load the same Parquet files, and the one with a file is restarted, as a real one has been."""
    with tempfile.TemporaryDirectory() as folder:
        with duckdb.connect() as db:
            db.execute(f"LOAD '{TPCH_EXTENSION}'; CALL dbgen(sf = 1); EXPORT DATABASE '{folder}/tpch' (FORMAT parquet)")
            queries = [sql for [sql] in db.execute("SELECT query FROM tpch_queries()").fetchall()]
        load, data_dir = f"--init-sql=IMPORT DATABASE '{folder}/tpch'", f"--data-dir={Path(folder, 'data')}"
        with Server(node, data_dir, load):
            pass
        with Server(node, "--database=:memory:", load) as in_memory, Server(node, data_dir) as on_file:
            users = {"memory": new_user(in_memory, "ada", "reader"), "file": new_user(on_file, "ada", "reader")}
            totals = time_queries(users, queries)
    ratio = totals["file"] / totals["memory"]
    print(f"{'TPC-H, in memory':<46}{totals['memory']:.2f} s")
    report("TPC-H, on the default file", f"{ratio:.2f}x  {totals['file']:.2f} s", "<= 1.1x", ratio <= 1.1)


def measure_commits(node):
    """A commit to a file waits for the disk."""
    with Server(node, "--database=:memory:") as in_memory, Server(node) as on_file, ThreadPoolExecutor(8) as pool:

        def inserts(server):
            rows_of(Api(server, server.token), "CREATE TABLE events (n INT)")
            token = new_user(server, "ada", "writer").headers["Authorization"].removeprefix("Bearer ")
            clients = [Api(server, token) for _ in range(8)]

            def send(api):
                return sum(rows_of(api, f"INSERT INTO events VALUES ({n})")[0][0] for n in range(INSERTS))

            return lambda: sum(pool.map(send, clients))

        def check(count):
            assert count == 8 * INSERTS

        seconds = take_turns({"in memory": inserts(in_memory), "on the default file": inserts(on_file)}, check)
    for where, times in seconds.items():
        print(f"{f'Inserts from 8 clients, {where}':<46}{8 * INSERTS / statistics.median(times):.0f} a second")


def measure_recovery(node, parquet, rows):
    """Until another user's query is answered by the new process."""
    with Server(node, *source_flags(parquet)) as server:
        token = new_user(server, "bystander", "reader").headers["Authorization"].removeprefix("Bearer ")

        def pid():
            return json.loads(Path(server.folder.name, "server.json").read_text())["pid"]

        def send(api, body):
            with contextlib.suppress(OSError, http.client.HTTPException):
                return api.call("/api/query", body)[1]
            return {}

        def recovery(name, cause):
            user, before = new_user(server, name, "reader"), pid()
            started = cause(user)
            count = {"sql": "SELECT count(*) FROM part_0", "cache": False}
            while pid() == before or send(Api(server, token), count).get("rows") != [[rows]]:
                assert time.perf_counter() - started < WAIT_SECONDS_MAX
                time.sleep(RETRY_SECONDS)
            return time.perf_counter() - started

        def crash(user):
            started = time.perf_counter()
            assert send(user, {"sql": CRASH}) == {}
            return started

        def kill(_user):
            os.kill(pid(), signal.SIGKILL)
            return time.perf_counter()

        answers = []

        def run_away(user):
            deadline = time.perf_counter() + 1
            assert send(user, {"sql": RUNAWAY, "timeoutSeconds": 1})["code"] == "timed_out"
            answers.append(time.perf_counter() - deadline)
            return deadline

        for what, cause, most in [
            ("a crash", crash, 10),
            ("kill -9", kill, 10),
            ("a runaway's deadline", run_away, 30),
        ]:
            seconds = [recovery(f"{cause.__name__}_{n}", cause) for n in range(FAILURES)]
            report(f"Back after {what}", describe(seconds), f"<= {most} s", max(seconds) <= most)
    report("A runaway's client, answered past its deadline", describe(answers), "<= 1 s", max(answers) <= 1)
