"""All of lineitem, from an Arrow table into a new table."""

from ..checks import require, rows_of
from ..clients.base import FLIGHT, NO_WIRE
from ..meter import Meter
from ..results import SECONDS, Measure
from ..targets import judge
from ..turns import take_turns
from .fetch import bulk_queries

BATCH_ROWS = 65_536
UNABLE = dict.fromkeys(["sqlrooms", "mosaic", "mosaic-cache", "quack"], "It has no Flight SQL")
UNABLE["roapi"] = "Its Flight SQL has no ingest"


def measure(bench):
    contenders, lines = bench.line_up(lambda system: [it for it in system.protocols if it in (FLIGHT, NO_WIRE)], UNABLE)
    query_for, tables = bulk_queries(bench), {}

    def work(contender, client, turn):
        sql, expected = query_for(turn)
        if sql not in tables:
            tables[sql] = bench.reference.db.execute(sql).to_arrow_table(BATCH_ROWS)
        with Meter(contender.system) as meter:
            client.ingest("loaded", tables[sql])
        require(rows_of(client.query(f"{bench.checksum.select} FROM loaded")) == [expected], "The stored rows differ")
        contender.system.administer("DROP TABLE loaded")
        return meter.sample(meter.seconds)

    take_turns(contenders, work, bench.rounds(3))
    result = Measure(f"Ingest {query_for(1)[1][0]:,} rows", SECONDS, lines)
    judge(result, "At most 2× in process", ["in-process"], lambda ratio: ratio <= 2)
    return [result]
