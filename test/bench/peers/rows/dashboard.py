"""A cross-filter dashboard with the caches on: a first visit, and then its replay on a new connection."""

import contextlib
import copy

from ..checks import check_rows, rows_of
from ..clients.base import MOSAIC_HTTP, MOSAIC_SOCKET, NO_WIRE, ROOMS_SOCKET
from ..meter import Meter
from ..results import SECONDS, Measure
from ..targets import MOSAICS, judge
from ..turns import take_turns
from .cross_filter import visit

PROTOCOLS = [NO_WIRE, ROOMS_SOCKET, MOSAIC_SOCKET, MOSAIC_HTTP]
UNABLE = dict.fromkeys(["quack", "roapi", "pyarrow-flight"], "It speaks no dashboard's protocol")
NEW_SCHEMA = ["DROP SCHEMA IF EXISTS mosaic CASCADE", "CREATE SCHEMA mosaic"]


def play(client, statements):
    replies = [getattr(client, method)(sql) for method, sql in statements]
    return [reply for reply in replies if reply is not None]


def measure(bench):
    bench.reference.administer(*NEW_SCHEMA)
    with bench.reference.connect() as client:
        expected = list(map(rows_of, play(client, visit("expected"))))

    def timed(system, client, statements):
        # The peers keep only results that ask for it.
        client.persist = True
        with Meter(system) as meter:
            tables = play(client, statements)
        for table, rows in zip(tables, expected, strict=True):
            check_rows(rows_of(table), rows)
        return meter.sample(meter.seconds)

    def work(contender, client, turn):
        statements = list(visit(f"visit{turn}_{PROTOCOLS.index(contender.line.protocol)}"))
        contender.system.administer(*NEW_SCHEMA)
        first = timed(contender.system, client, statements)
        with contender.connect() as again:
            return timed(contender.system, again, statements) | {"first": first}

    with contextlib.ExitStack() as stack:
        cached = bench.new_perigee(has_cache=True)
        perigee = stack.enter_context(cached) if "perigee" in bench.names else None
        contenders, lines = bench.line_up(
            lambda system: [it for it in system.protocols if it in PROTOCOLS], UNABLE, perigee
        )
        take_turns(contenders, work, bench.rounds(3))

    firsts = copy.deepcopy(lines)
    for first, line in zip(firsts, lines, strict=True):
        first.samples = [sample.pop("first") for sample in line.samples]
    replay = Measure(f"A dashboard's {len(expected)} queries, replayed", SECONDS, lines)
    judge(replay, "At most Mosaic's time", MOSAICS, lambda ratio: ratio <= 1, [MOSAIC_SOCKET, MOSAIC_HTTP])
    return [Measure(f"A dashboard's {len(expected)} queries, first visit", SECONDS, firsts), replay]
