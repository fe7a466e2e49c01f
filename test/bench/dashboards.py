"""The result cache and many sockets, through SQLRooms' protocol."""

import asyncio
import itertools
import json
import statistics
import time

import duckdb
import pyarrow as pa
from figures import compare, describe, report, take_turns
from server import Server
from websockets.asyncio.client import connect as connect_async
from websockets.sync.client import connect

AGGREGATE = """
    SELECT l_returnflag, l_linestatus, sum(l_quantity) AS quantity, sum(l_extendedprice * (1 - l_discount)) AS revenue
    FROM lineitem WHERE l_quantity <= {} GROUP BY ALL ORDER BY ALL"""
MISSED = {"an aggregate": AGGREGATE.format(50), "50,000 rows": "FROM lineitem LIMIT 50_000"}
ROUNDS = 200
SOCKETS = 500
QUERIES_PER_SOCKET = 20


def start(node, data, *flags):
    return Server(node, f"--init-sql=CREATE TABLE lineitem AS FROM '{data}'", *flags)


def url_of(server):
    return f"ws://127.0.0.1:{server.port('http')}/?token={server.token}"


def request(sql):
    return json.dumps({"type": "arrow", "sql": sql, "queryId": "q"})


def decode(message):
    assert isinstance(message, bytes), message
    end = 4 + int.from_bytes(message[:4])
    return json.loads(message[4:end])["cache"], pa.ipc.open_stream(memoryview(message)[end:]).read_all()


def in_plain_duckdb(data, texts):
    with duckdb.connect() as db:
        db.execute(f"CREATE TABLE lineitem AS FROM '{data}'")
        return [db.execute(sql).to_arrow_table() for sql in texts]


def measure_cache(node, data):
    expected = dict(zip(MISSED.values(), in_plain_duckdb(data, MISSED.values()), strict=True))
    serials = itertools.count()

    def ask(socket, sql, cache):
        socket.send(request(sql))
        said, table = decode(socket.recv())
        assert said == cache
        return table

    def timed(sql, contenders):
        def check(table):
            assert table.equals(expected[sql])

        return take_turns(contenders, check, rounds=ROUNDS)

    with (
        start(node, data) as cached,
        start(node, data, "--cache-size=0") as uncached,
        connect(url_of(cached), proxy=None, max_size=None) as on,
        connect(url_of(uncached), proxy=None, max_size=None) as off,
    ):
        sql = MISSED["an aggregate"]
        ask(on, sql, "miss")
        seconds = timed(sql, {"off": lambda: ask(off, sql, "miss"), "hit": lambda: ask(on, sql, "hit")})
        gain = statistics.median(seconds["off"]) / statistics.median(seconds["hit"])
        print(f"{'An aggregate, cache off':<46}{describe(seconds['off'])}")
        report("An aggregate, from the cache", f"{gain:.0f}x faster  {describe(seconds['hit'])}", ">= 10x", gain >= 10)

        for what, text in MISSED.items():

            def anew(socket, text=text):
                return lambda: ask(socket, f"{text} -- {next(serials)}", "miss")

            compare(f"Miss of {what}", timed(text, {"cache off": anew(off), "cache on": anew(on)}), {"cache on": 1.1})


def measure_sockets(node, data):
    """All are open before any asks. Of a dashboard's 50 views, each socket asks for 20, and then hears of a change."""
    views = [AGGREGATE.format(quantity) for quantity in range(1, 51)]
    expected = in_plain_duckdb(data, views)
    seconds = []

    async def visit(url, number, together):
        async with connect_async(url, proxy=None, open_timeout=60) as socket:
            await socket.send(json.dumps({"type": "subscribe", "channel": "table:lineitem"}))
            assert json.loads(await socket.recv())["type"] == "subscribed"
            await together.wait()
            for turn in range(QUERIES_PER_SOCKET):
                view, started = (number + turn) % len(views), time.perf_counter()
                await socket.send(request(views[view]))
                assert decode(await socket.recv())[1].equals(expected[view])
                seconds.append(time.perf_counter() - started)
            if await together.wait() == 0:
                await socket.send(json.dumps({"type": "exec", "sql": "INSERT INTO lineitem FROM lineitem LIMIT 1"}))
            assert json.loads(await socket.recv())["type"] == "notify"

    async def crowd(url):
        together = asyncio.Barrier(SOCKETS)
        async with asyncio.timeout(300), asyncio.TaskGroup() as visits:
            for number in range(SOCKETS):
                visits.create_task(visit(url, number, together))

    with start(node, data) as server:
        megabytes = server.peak_megabytes(lambda: asyncio.run(crowd(url_of(server))))
    figure = f"{len(seconds):,} right, {describe(seconds)}, {megabytes:.0f} MB"
    report(f"Replies to {SOCKETS} sockets at once", figure, "no error", len(seconds) == SOCKETS * QUERIES_PER_SOCKET)
