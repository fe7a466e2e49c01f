"""A measure: one line for each system and protocol, with its samples or with the reason that it has none."""

import os
import re
import statistics
from dataclasses import dataclass, field

SECONDS, RATE = "s", "/s"


def reason_for(error):
    """One line, fit to publish: without this machine's folders."""
    text = re.sub(r"(?<![\w/])/(?:[\w.@+-]+/)+", "", str(error).replace(os.getcwd(), ""))
    return f"{type(error).__name__}: {' '.join(text.split())}"[:200]


@dataclass
class Line:
    system: str
    protocol: str = ""
    samples: list = field(default_factory=list)
    reason: str | None = None
    # As opposed to work that the system does not offer.
    has_failed: bool = False

    def fail(self, reason):
        self.samples, self.reason, self.has_failed = [], reason, True

    def all(self, key="value"):
        return [sample[key] for sample in self.samples]

    def median(self, key="value"):
        return statistics.median(self.all(key))


@dataclass
class Verdict:
    target: str
    figure: str
    # None if `--only` left out a system that it needs.
    is_met: bool | None


@dataclass
class Measure:
    title: str
    unit: str
    lines: list
    verdicts: list = field(default_factory=list)

    def ranked(self):
        """The lines that have figures, best first."""
        return sorted((line for line in self.lines if line.samples), key=Line.median, reverse=self.unit == RATE)

    @classmethod
    def from_json(cls, it):
        lines, verdicts = [Line(**line) for line in it["lines"]], [Verdict(**one) for one in it["verdicts"]]
        return cls(it["title"], it["unit"], lines, verdicts)


def show(value, unit=SECONDS):
    if unit == RATE:
        return f"{value:,.0f}/s"
    if value >= 1:
        return f"{value:.2f} s"
    return f"{value * 1000:.{0 if value >= 0.1 else 1 if value >= 0.01 else 2}f} ms"
