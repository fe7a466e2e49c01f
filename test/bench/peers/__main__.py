"""Measures Perigee beside its peers, in one run. docs/performance.md describes the method."""

import json
import os
import shlex
import signal
import sys
import time
from dataclasses import asdict

from .bench import Bench
from .chart import to_svg
from .data import Data
from .install import FOLDER
from .machine import describe_machine
from .markdown import measure_table, targets_table, to_markdown
from .options import parse_options
from .process import ANY_ALIGNMENT
from .rows import ROWS
from .systems import SYSTEMS


def render(path):
    results = json.loads(path.read_text())
    path.with_suffix(".md").write_text(to_markdown(results))
    path.with_suffix(".svg").write_text(to_svg(results))


def save(path, about, bench, measures):
    systems = {
        name: {
            "versions": bench.versions.get(name, {}),
            "settings": SYSTEMS[name].settings,
            "failure": bench.failures.get(name),
        }
        for name in bench.names
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(about | {"systems": systems, "measures": list(map(asdict, measures))}, indent=1))
    render(path)


def main(node, arguments):
    options = parse_options(arguments)
    if options.render:
        return render(options.render)
    if sys.platform != "linux":
        return "This benchmark reads peak memory from Linux's /proc."
    os.environ.update(ANY_ALIGNMENT)
    about = {
        "command": f"npm run bench -- {shlex.join(arguments)}",
        "date": time.strftime("%Y-%m-%d"),
        "scale": options.scale,
        "machine": describe_machine(node),
    }
    path, measures = FOLDER / "results" / time.strftime("%Y%m%d-%H%M%S.json"), []
    with Bench(Data(options.scale), node, options.only, options.rounds) as bench:
        for row in options.rows:
            started = time.monotonic()
            for measure in ROWS[row](bench):
                measures.append(measure)
                print(f"\n{measure_table(measure)}\n")
            print(f"The row '{row}' took {time.monotonic() - started:.0f} s.", flush=True)
            # After each row, so that a run that is cut short keeps what it has.
            save(path, about, bench, measures)
    print(f"\n{targets_table(measures)}\n\nWrote {path}, and beside it a .md and an .svg.")
    has_missed = any(verdict.is_met is False for measure in measures for verdict in measure.verdicts)
    has_failed = any(line.has_failed and line.system == "perigee" for measure in measures for line in measure.lines)
    return int(has_missed or has_failed)


# As an exception, which stops the servers on its way out.
for stop in (signal.SIGTERM, signal.SIGHUP):
    signal.signal(stop, lambda number, _: sys.exit(128 + number))
sys.exit(main(sys.argv[1], sys.argv[2:]))
