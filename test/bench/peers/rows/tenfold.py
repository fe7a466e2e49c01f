"""A tenth of lineitem, and all of it. From Parquet on a fresh server, where no freed memory can hide growth."""

from ..clients.base import FLIGHT, HTTP, RESP, ROOMS_SOCKET
from ..results import SECONDS, Line, Measure, Verdict, show
from ..systems import SYSTEMS
from ..targets import judge_ours, label
from ..turns import WARM_UP, take_turns
from .fetch import timed_fetch

STREAMS = [HTTP, RESP, FLIGHT]
FLAT_MEGABYTES = 100
UNABLE = {name: "Not run: the target sets Perigee beside itself" for name in SYSTEMS if name != "perigee"}


def measure_protocol(bench, protocol, small, large):
    def work(_contender, client, turn):
        # Only small fetches come before the first peak: a heap that has grown stays so.
        if turn == WARM_UP:
            small_peaks.extend(timed_fetch(bench, perigee, client, *small)["peak_megabytes"] for _ in range(2))
            return None
        tenth, whole = (timed_fetch(bench, perigee, client, *query) for query in (small, large))
        return whole | {"tenth_seconds": tenth["value"], "tenth_peak_megabytes": max(small_peaks)}

    small_peaks = []
    with bench.new_perigee() as perigee:
        [contender], _ = bench.line_up(lambda _: [protocol], UNABLE, perigee, tables=[])
        take_turns([contender], work, bench.rounds(3))
    return contender.line


def assess_time(line):
    ratio = line.median() / line.median("tenth_seconds")
    return f"{ratio:.1f}×, from {show(line.median('tenth_seconds'))}", ratio <= 11


def judge_memory(line):
    small, large = line.median("tenth_peak_megabytes"), max(line.all("peak_megabytes"))
    figure = f"{label(line)}: {large - small:+,.0f} MB, from {small:,.0f} MB"
    return Verdict(f"Peak memory grows under {FLAT_MEGABYTES} MB", figure, large - small < FLAT_MEGABYTES)


def measure(bench):
    texts = [f"SELECT * FROM '{bench.data.path(name)}'" for name in ("tenth", "lineitem")]
    small, large = ((sql, bench.checksum.of_query(sql)) for sql in texts)
    # A WebSocket's result is one message, which is held whole. So only its time is judged.
    protocols = [*STREAMS, ROOMS_SOCKET] if "perigee" in bench.names else []
    lines = [measure_protocol(bench, protocol, small, large) for protocol in protocols]
    lines += [Line(name, reason=UNABLE[name]) for name in bench.names if name in UNABLE]
    result = Measure(f"Ten times the rows: {large[1][0]:,} after {small[1][0]:,}", SECONDS, lines)
    judge_ours(result, "At most 11× the time", assess_time)
    result.verdicts += [judge_memory(line) for line in lines if line.samples and line.protocol in STREAMS]
    return [result]
