"""`SELECT 1` on one connection, while another fetches lineitem by the same protocol."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from ..bench import main_protocol, usual_protocols
from ..checks import check_rows, rows_of
from ..meter import Meter
from ..results import SECONDS, Measure, show
from ..targets import judge_ours
from ..turns import take_turns
from .fetch import bulk_queries

EVERY_SECONDS = 0.01


def probe(client, done):
    """Times each probe from when it was due. Else a stall of seconds would be one slow sample among hundreds."""
    waits, due = [], time.perf_counter()
    while True:
        table = client.query("SELECT 1")
        now = time.perf_counter()
        check_rows(rows_of(table), [(1,)])
        while due <= now:
            waits.append(now - due)
            due += EVERY_SECONDS
        if done.is_set():
            return sorted(waits)
        time.sleep(max(0, due - time.perf_counter()))


def measure(bench):
    contenders, lines = bench.line_up(
        lambda system: (usual_protocols if system.name == "perigee" else main_protocol)(system)
    )
    query_for = bulk_queries(bench)

    def work(contender, client, turn):
        (sql, expected), done = query_for(turn), threading.Event()
        with contender.connect() as prober, ThreadPoolExecutor(1) as pool, Meter(contender.system) as meter:
            probing = pool.submit(probe, prober, done)
            try:
                table = client.fetch(sql)
            finally:
                done.set()
            waits = probing.result()
        bench.checksum.check(table, expected)
        contender.system.release_memory()
        return meter.sample(waits[math.ceil(0.99 * len(waits)) - 1]) | {"probes": len(waits)}

    # No target rests on the others, and each round costs a whole fetch.
    take_turns([it for it in contenders if it.system.name == "perigee"], work, bench.rounds(3))
    take_turns([it for it in contenders if it.system.name != "perigee"], work, bench.rounds(1))
    result = Measure("SELECT 1 beside a bulk fetch, p99", SECONDS, lines)
    judge_ours(result, "Under 50 ms", lambda line: (show(line.median()), line.median() < 0.05))
    return [result]
