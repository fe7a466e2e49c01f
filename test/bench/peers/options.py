"""The command line."""

import argparse
import math
from pathlib import Path

from .rows import ROWS
from .systems import SYSTEMS

LEAST_SCALE = 0.01


def parse_options(arguments):
    parser = argparse.ArgumentParser("npm run bench -- --peers", description="Measures Perigee beside its peers.")
    parser.add_argument("--peers", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; all by default")
    parser.add_argument("--only", default=",".join(SYSTEMS), metavar="SYSTEM,…", help=f"of {', '.join(SYSTEMS)}")
    parser.add_argument("--scale", type=float, default=1, help="TPC-H's scale; 1 by default")
    parser.add_argument("--rounds", type=int, help="timed rounds, in place of each row's own number")
    parser.add_argument("--render", type=Path, metavar="JSON", help="only write the table and chart of these results")
    options = parser.parse_intermixed_args(arguments)
    only = options.only.split(",")
    for what, names, known in [("row", options.rows, ROWS), ("system", only, SYSTEMS)]:
        for name in names:
            if name not in known:
                parser.error(f"There is no {what} '{name}'. Choose from {', '.join(known)}.")
    if not LEAST_SCALE <= options.scale < math.inf:
        parser.error(f"--scale must be at least {LEAST_SCALE}.")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1.")
    options.rows = [name for name in ROWS if name in (options.rows or ROWS)]
    options.only = [name for name in SYSTEMS if name in only]
    return options
