"""Rows as JSON. The clock stops at the last byte: Python takes longer to parse them than a server to write them."""

import pyarrow as pa

from ..clients.base import FLIGHT, MOSAIC_HTTP, MOSAIC_SOCKET, RESP, ROOMS_SOCKET
from ..meter import Meter
from ..results import SECONDS, Measure
from ..targets import judge
from ..turns import take_turns

ROWS = 100_000
UNABLE = dict.fromkeys(["in-process", "quack", "pyarrow-flight"], "It has no JSON replies")
UNABLE["mosaic"] = "This release has no JSON replies"


def first_rows(db, count):
    """By a filter, since a LIMIT may give any rows, and an ORDER BY would time the sort."""
    keys = f"SELECT l_orderkey, l_linenumber FROM lineitem ORDER BY ALL LIMIT 1 OFFSET {count - 1}"
    order, line = db.execute(keys).fetchone()
    return f"SELECT * FROM lineitem WHERE l_orderkey <= {order} AND (l_orderkey < {order} OR l_linenumber <= {line})"


def as_table(rows, types):
    """A date comes as text, or as milliseconds since 1970."""
    table = pa.Table.from_pylist(rows)
    for at, name in enumerate(table.schema.names):
        if types.get(name) == "DATE" and pa.types.is_integer(table[name].type):
            table = table.set_column(at, name, table[name].cast(pa.timestamp("ms")))
    return table


def measure(bench):
    contenders, lines = bench.line_up(
        lambda system: [it for it in system.protocols if it not in (RESP, FLIGHT)], UNABLE
    )
    count = round(ROWS * min(1, bench.data.scale))
    sql = first_rows(bench.reference.db, count)
    expected, checked = bench.checksum.of_query(sql), set()

    def work(contender, client, _turn):
        with Meter(contender.system) as meter:
            reply = client.json(sql)
        if reply not in checked:
            bench.checksum.check(as_table(client.rows_in(reply), bench.checksum.types), expected)
            checked.add(reply)
        return meter.sample(meter.seconds)

    take_turns(contenders, work, bench.rounds(5))
    result = Measure(f"{count:,} rows as JSON", SECONDS, lines)
    # Each in its own form. Perigee's plain HTTP names the columns once, and so has less to send.
    judge(result, "3× as fast as SQLRooms", ["sqlrooms"], lambda ratio: ratio <= 1 / 3, [ROOMS_SOCKET])
    judge(result, "3× as fast as Mosaic", ["mosaic-cache"], lambda ratio: ratio <= 1 / 3, [MOSAIC_SOCKET, MOSAIC_HTTP])
    return [result]
