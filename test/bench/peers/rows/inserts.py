"""One row in each INSERT, and each its own commit."""

import itertools

from ..checks import check_rows, rows_of
from ..crowd import run_crowd
from ..results import RATE, Measure
from ..targets import judge
from ..turns import take_turns

CLIENTS = 8
batches = itertools.count(1)


def work(contender, client, turn):
    batch = next(batches)

    def request(client, serial):
        client.execute(f"INSERT INTO events VALUES ({serial}, {batch}, 'event {serial}')")

    sample, replies = run_crowd(contender, client, CLIENTS, turn, request)
    stored = rows_of(client.query(f"SELECT id, note FROM events WHERE batch = {batch} ORDER BY id"))
    check_rows(stored, [(serial, f"event {serial}") for serial in sorted(replies)])
    return sample


def measure(bench):
    contenders, lines = bench.line_up(tables=["events"])
    take_turns(contenders, work, bench.rounds(3))
    result = Measure(f"Single-row inserts, {CLIENTS} clients", RATE, lines)
    judge(result, "At least Quack's rate", ["quack"], lambda ratio: ratio >= 1)
    return [result]
