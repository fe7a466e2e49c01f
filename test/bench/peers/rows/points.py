"""One order by its key. Keys move on from turn to turn, so that nothing gains from a repeated text."""

import pyarrow as pa

from ..checks import check_rows, require, rows_of
from ..clients.base import FLIGHT, HTTP, MOSAIC_HTTP, MOSAIC_SOCKET, ROOMS_SOCKET
from ..crowd import run_crowd
from ..results import RATE, Measure
from ..targets import MOSAICS, PEERS, judge
from ..turns import take_turns

SELECT = "SELECT o_orderkey, o_custkey, o_totalprice, o_orderdate, o_comment FROM orders"
KEYS_PER_TURN = 20_000


def measure_crowd(bench, count, orders, start):
    contenders, lines = bench.line_up(tables=["orders"])

    def work(contender, client, turn):
        first = (start + turn) * KEYS_PER_TURN

        def order(serial):
            return orders[(first + serial) % len(orders)]

        def request(client, serial):
            return client.query(f"{SELECT} WHERE o_orderkey = {order(serial)[0]}")

        sample, replies = run_crowd(contender, client, count, turn, request)
        require(all(table.num_rows == 1 for table in replies.values()), "A reply has not one row")
        check_rows(rows_of(pa.concat_tables(replies.values())), list(map(order, replies)))
        return sample

    take_turns(contenders, work, bench.rounds(3))
    result = Measure(f"Point queries, {count} client{'s' * (count > 1)}", RATE, lines)
    if count > 1:
        judge(result, "1.5× the fastest peer's rate", PEERS, lambda ratio: ratio >= 1.5)
    else:
        judge(result, "Over HTTP, Mosaic's rate", MOSAICS, lambda ratio: ratio >= 1, [HTTP, MOSAIC_HTTP])
        judge(result, "Over WebSocket, Mosaic's rate", MOSAICS, lambda ratio: ratio >= 1, [ROOMS_SOCKET, MOSAIC_SOCKET])
    judge(result, "Over Flight SQL, the baseline's rate", ["pyarrow-flight"], lambda ratio: ratio >= 1, [FLIGHT])
    return result


def measure(bench):
    bench.reference.load(["orders"])
    turns = bench.rounds(3) + 1
    orders = bench.reference.db.execute(
        f"{SELECT} ORDER BY hash(o_orderkey) LIMIT {2 * turns * KEYS_PER_TURN}"
    ).fetchall()
    return [measure_crowd(bench, 1, orders, 0), measure_crowd(bench, 32, orders, turns)]
