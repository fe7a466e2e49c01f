"""`SELECT 1` on one connection, while another fetches lineitem by the same protocol."""

import contextlib
import math
import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ..bench import main_protocol, usual_protocols
from ..checks import check_rows, rows_of
from ..clients.duck import Local
from ..meter import Meter
from ..results import SECONDS, Measure, show
from ..targets import judge_ours
from ..turns import take_turns
from .fetch import bulk_queries

EVERY_SECONDS = 0.01


def probe(client, is_done):
    """Times each probe from when it was due. Else a stall of seconds would be one slow sample among hundreds."""
    waits, due = [], time.perf_counter()
    while True:
        table = client.query("SELECT 1")
        now = time.perf_counter()
        check_rows(rows_of(table), [(1,)])
        while due <= now:
            waits.append(now - due)
            due += EVERY_SECONDS
        if is_done():
            return sorted(waits)
        time.sleep(max(0, due - time.perf_counter()))


def probe_apart(connect, pipe):
    with connect() as client:
        pipe.send("ready")
        pipe.recv()
        pipe.send(probe(client, pipe.poll))


@contextlib.contextmanager
def in_own_process(connect):
    """Gives the functions that start the probes, and end them. In a thread, each would wait for the fetch's GIL."""
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    prober = context.Process(target=probe_apart, args=(connect, far_end))
    prober.start()
    far_end.close()

    def finish():
        pipe.send("done")
        return pipe.recv()

    try:
        pipe.recv()
        yield partial(pipe.send, "go"), finish
    finally:
        prober.kill()
        prober.join()


@contextlib.contextmanager
def in_thread(connect):
    """For the clients that are DuckDB itself, which cannot leave this process and hold no GIL."""
    done, probing = threading.Event(), []

    def finish():
        done.set()
        return probing[0].result()

    with connect() as client, ThreadPoolExecutor(1) as pool:
        try:
            yield lambda: probing.append(pool.submit(probe, client, done.is_set)), finish
        finally:
            done.set()


def measure(bench):
    contenders, lines = bench.line_up(
        lambda system: (usual_protocols if system.name == "perigee" else main_protocol)(system)
    )
    query_for = bulk_queries(bench)

    def work(contender, client, turn):
        sql, expected = query_for(turn)
        prober = in_thread if isinstance(client, Local) else in_own_process
        with prober(contender.connect) as (start, finish), Meter(contender.system) as meter:
            start()
            table = client.fetch(sql)
            waits = finish()
        bench.checksum.check(table, expected)
        contender.system.release_memory()
        return meter.sample(waits[math.ceil(0.99 * len(waits)) - 1]) | {"probes": len(waits)}

    # No target rests on the others, and each round costs a whole fetch.
    take_turns([it for it in contenders if it.system.name == "perigee"], work, bench.rounds(3))
    take_turns([it for it in contenders if it.system.name != "perigee"], work, bench.rounds(1))
    result = Measure("SELECT 1 beside a bulk fetch, p99", SECONDS, lines)
    judge_ours(result, "Under 50 ms", lambda line: (show(line.median()), line.median() < 0.05))
    return [result]
