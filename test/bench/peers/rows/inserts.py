"""One row in each INSERT, and each its own commit: with plain literals, and with a function and a typed literal."""

import itertools
from datetime import date, timedelta

from ..checks import check_rows, rows_of
from ..clients.base import FLIGHT
from ..crowd import run_crowd
from ..results import RATE, Measure
from ..targets import PEERS, judge
from ..turns import take_turns

CLIENTS = 8
batches = itertools.count(1)


def note(serial):
    return f"event {serial}"


def due(serial):
    return date(2000, 1, 1) + timedelta(days=serial % 10_000)


def measure_form(bench, title, table, values, column, expected):
    """`values` spells the rest of a row, and `expected` gives what its `column` must then hold."""

    def work(contender, client, turn):
        batch = next(batches)

        def request(client, serial):
            client.execute(f"INSERT INTO {table} VALUES ({serial}, {batch}, {values(serial)})")

        sample, replies = run_crowd(contender, client, CLIENTS, turn, request)
        stored = rows_of(client.query(f"SELECT id, {column} FROM {table} WHERE batch = {batch} ORDER BY id"))
        check_rows(stored, [(serial, expected(serial)) for serial in sorted(replies)])
        return sample

    contenders, lines = bench.line_up(tables=[table])
    take_turns(contenders, work, bench.rounds(3))
    result = Measure(f"{title}, {CLIENTS} clients", RATE, lines)
    judge(result, "1.5× the fastest peer's rate", PEERS, lambda ratio: ratio >= 1.5)
    judge(result, "Over Flight SQL, the baseline's rate", ["pyarrow-flight"], lambda ratio: ratio >= 1, [FLIGHT])
    return result


def measure(bench):
    return [
        measure_form(bench, "Single-row inserts", "events", lambda serial: f"'{note(serial)}'", "note", note),
        measure_form(
            bench,
            "Inserts with now() and a date",
            "dated_events",
            lambda serial: f"now(), DATE '{due(serial)}'",
            "due",
            due,
        ),
    ]
