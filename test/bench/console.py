"""The console in Chromium. `console-visits.js` drives the browser."""

import json
import statistics
import subprocess

from figures import ROUNDS, describe, report
from server import Server

ROWS = 1_000_000


def measure_console(node, lineitem):
    load = f"--init-sql=CREATE TABLE lineitem AS FROM '{lineitem}' LIMIT {ROWS}"
    with Server(node, load) as server:
        job = json.dumps({"port": server.port("http"), "token": server.token, "rows": ROWS, "rounds": ROUNDS})
        driver = [node, "test/bench/console-visits.js"]
        visits = json.loads(subprocess.run(driver, input=job, text=True, stdout=subprocess.PIPE, check=True).stdout)

    def figures(name):
        return [visit[name] for visit in visits]

    for what, name in [("sign-in page", "signInBytes"), ("query page", "queryBytes")]:
        kilobytes = max(figures(name)) / 1000
        report(f"Console: compressed script, {what}", f"{kilobytes:.0f} kB", "< 400 kB", kilobytes < 400)
    first, holds = figures("firstRowsSeconds"), figures("longestFrameSeconds")
    report("Console: first of 1M rows on the screen", describe(first), "<= 1 s", max(first) <= 1)
    print(f"{'Console: all 1M rows in the page':<46}{describe(figures('allRowsSeconds'))}")
    report(
        "Console: longest frame, scrolling as they come", describe(holds), "<= 200 ms", statistics.median(holds) <= 0.2
    )
