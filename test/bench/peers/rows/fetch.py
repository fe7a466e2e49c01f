"""All of lineitem, as Arrow."""

from ..bench import usual_protocols
from ..clients.base import FLIGHT, MOSAIC_SOCKET, ROOMS_SOCKET
from ..meter import Meter
from ..results import SECONDS, Measure
from ..targets import PEERS, judge
from ..turns import WARM_UP, take_turns

ALL = "SELECT * FROM lineitem"


def bulk_queries(bench):
    """The text and the checksum for a turn. A fifth of the rows is enough to warm up."""
    [last] = bench.reference.db.execute("SELECT max(l_orderkey) // 5 FROM lineitem").fetchone()
    part, whole = ((sql, bench.checksum.of_query(sql)) for sql in (f"{ALL} WHERE l_orderkey <= {last}", ALL))
    return lambda turn: part if turn == WARM_UP else whole


def timed_fetch(bench, system, client, sql, expected):
    with Meter(system) as meter:
        table = client.fetch(sql)
    bench.checksum.check(table, expected)
    system.release_memory()
    return meter.sample(meter.seconds)


def measure(bench):
    contenders, lines = bench.line_up(
        lambda system: system.protocols if system.name == "quack" else usual_protocols(system)
    )
    query_for = bulk_queries(bench)
    take_turns(
        contenders, lambda it, client, turn: timed_fetch(bench, it.system, client, *query_for(turn)), bench.rounds(3)
    )
    result = Measure(f"Fetch {bench.checksum.of_query(ALL)[0]:,} rows as Arrow", SECONDS, lines)
    judge(result, "Faster than every peer", PEERS, lambda ratio: ratio < 1)
    judge(result, "At most 1.5× in process", ["in-process"], lambda ratio: ratio <= 1.5)
    judge(result, "Flight SQL matches its fastest peer", PEERS, lambda ratio: ratio <= 1, [FLIGHT])
    judge(result, "WebSocket matches its fastest peer", PEERS, lambda ratio: ratio <= 1, [ROOMS_SOCKET, MOSAIC_SOCKET])
    return [result]
