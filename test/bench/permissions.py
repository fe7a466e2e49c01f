"""What the check of rights costs."""

import statistics
from importlib.resources import files

import duckdb
from figures import report, take_turns
from identity import Api, new_user
from server import Server

TPCH_EXTENSION = files("duckdb_extension_tpch") / "extensions" / f"v{duckdb.__version__}" / "tpch.duckdb_extension"
TABLES = ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"]
QUERIES = 1000


def rows_of(api, sql):
    status, reply = api.call("/api/query", {"sql": sql, "cache": False})
    assert status == 200, reply
    return reply["rows"]


def restricted_user(server, name, tables, filters=()):
    """With a grant on each table. Each filter passes every row, so that the results can be compared."""
    rules = [("roles", {"name": name})]
    rules += [("grants", {"role": name, "privilege": "select", "object": f"main.{table}"}) for table in tables]
    rules += [("policies", {"role": name, "table": f"main.{table}", "filter": sql}) for table, sql in filters]
    for things, rule in rules:
        assert Api(server, server.token).call(f"/api/admin/{things}", rule)[0] == 201
    return new_user(server, name, name)


def rounded(results):
    """Threads add floats up in any order."""
    return [[[f"{v:.9g}" if isinstance(v, float) else v for v in row] for row in rows] for rows in results]


def time_queries(users, queries):
    """For each user, the sum of the queries' medians. All must get the same results."""
    totals = dict.fromkeys(users, 0)
    # Query by query, since the speed of shared cores changes within the seconds that all of them take.
    for sql in queries:
        results = []
        contenders = {name: lambda api=api, sql=sql: rows_of(api, sql) for name, api in users.items()}
        for name, seconds in take_turns(contenders, results.append, rounds=5).items():
            totals[name] += statistics.median(seconds)
        assert len(set(map(str, rounded(results)))) == 1
    return totals


def measure_tpch(node):
    with Server(node, f"--init-sql=LOAD '{TPCH_EXTENSION}'") as server:
        admin = new_user(server, "boss")
        rows_of(admin, "CALL dbgen(sf = 1)")
        queries = [sql for [sql] in rows_of(admin, "SELECT query FROM tpch_queries()")]
        filters = [("lineitem", "l_orderkey > 0"), ("orders", "o_orderkey > 0")]
        users = {
            "admin": admin,
            "granted": restricted_user(server, "granted", TABLES),
            "filtered": restricted_user(server, "filtered", TABLES, filters),
        }
        totals = time_queries(users, queries)
    ratios = {name: total / totals["admin"] for name, total in totals.items()}
    print(f"{'TPC-H, an administrator':<46}{totals['admin']:.2f} s")
    report("TPC-H, a user with grants", f"{ratios['granted']:.2f}x", "<= 1.05x", ratios["granted"] <= 1.05)
    print(f"{'TPC-H, a user with row filters':<46}{ratios['filtered']:.2f}x")


def measure_small_queries(node):
    with Server(node) as server:
        admin = new_user(server, "boss")
        rows_of(admin, "CREATE TABLE items AS SELECT i AS id, 2 * i AS price FROM range(10_000) t(i)")
        users = {
            "admin": admin,
            "grants": restricted_user(server, "granted", ["items"]),
            "a row filter": restricted_user(server, "filtered", ["items"], [("items", "id >= 0")]),
        }

        def run(api):
            return lambda: [rows_of(api, f"SELECT price FROM items WHERE id = {n % 50}") for n in range(QUERIES)]

        def check(results):
            assert results == [[[2 * (n % 50)]] for n in range(QUERIES)]

        seconds = take_turns({name: run(api) for name, api in users.items()}, check)
    rates = {name: QUERIES / statistics.median(times) for name, times in seconds.items()}
    for name in ("grants", "a row filter"):
        share = rates[name] / rates["admin"]
        figure = f"{share:.0%}  {rates[name]:.0f} against {rates['admin']:.0f} a second"
        report(f"Small queries, a user with {name}", figure, ">= 70%", share >= 0.7)
