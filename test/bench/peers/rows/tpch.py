"""The 22 queries. Turns go query by query, since the speed of shared cores changes within the time of all 22."""

from permissions import TABLES

from ..bench import main_protocol
from ..checks import check_rows, rows_of
from ..data import tpch_queries
from ..meter import Meter
from ..results import SECONDS, Measure
from ..systems.base import SOCKETIFY_SPIN_SECONDS
from ..targets import judge
from ..turns import take_turns


def total(samples):
    """One round's sample, from that of each query."""
    return {key: (max if key.endswith("megabytes") else sum)(it[key] for it in samples) for key in samples[0]}


def measure(bench):
    contenders, lines = bench.line_up(main_protocol, tables=TABLES)
    bench.reference.load(TABLES)
    rounds = bench.rounds(3)
    for number, sql in tpch_queries().items():
        expected = rows_of(bench.reference.db.execute(sql).to_arrow_table())

        def work(contender, client, _turn, number=number, sql=sql, expected=expected):
            try:
                with Meter(contender.system, most_wait_seconds=SOCKETIFY_SPIN_SECONDS) as meter:
                    table = client.query(sql)
                check_rows(rows_of(table), expected)
            except Exception as error:
                raise RuntimeError(f"Q{number}: {error}") from error
            return meter.sample(meter.seconds)

        take_turns(contenders, work, rounds)
    for line in lines:
        if line.samples:
            # By rank within each query, so that the median total is the sum of the queries' medians.
            queries = [line.samples[at : at + rounds] for at in range(0, len(line.samples), rounds)]
            ranks = zip(*(sorted(query, key=lambda it: it["value"]) for query in queries), strict=True)
            line.samples = [total(rank) | {"queries": [it["value"] for it in rank]} for rank in ranks]
    result = Measure("The 22 TPC-H queries", SECONDS, lines)
    judge(result, "At most 1.03× in process", ["in-process"], lambda ratio: ratio <= 1.03)
    return [result]
