"""One row in each INSERT, and each its own commit."""

from ..checks import check_rows, rows_of
from ..crowd import run_crowd
from ..results import RATE, Measure
from ..targets import judge
from ..turns import take_turns

CLIENTS = 8
UNABLE = {"roapi": "Its SQL only reads"}


def work(contender, client, turn):
    def request(client, serial):
        client.execute(f"INSERT INTO events VALUES ({serial}, {turn}, 'event {serial}')")

    contender.system.administer("CREATE OR REPLACE TABLE events (id BIGINT, turn INTEGER, note VARCHAR)")
    sample, replies = run_crowd(contender, client, CLIENTS, turn, request)
    stored = rows_of(client.query("SELECT * FROM events ORDER BY id"))
    check_rows(stored, [(serial, turn, f"event {serial}") for serial in sorted(replies)])
    return sample


def measure(bench):
    contenders, lines = bench.line_up(unable=UNABLE)
    take_turns(contenders, work, bench.rounds(3))
    result = Measure(f"Single-row inserts, {CLIENTS} clients", RATE, lines)
    judge(result, "At least Quack's rate", ["quack"], lambda ratio: ratio >= 1)
    return [result]
