"""Judges a measure against its targets. A figure that is missing through a failure is a miss."""

from .results import RATE, Verdict
from .systems import SYSTEMS
from .systems.base import PEER

OURS = ["perigee"]
PEERS = [name for name, system in SYSTEMS.items() if system.role == PEER]
MOSAICS = ["mosaic", "mosaic-cache"]


def label(line):
    title = SYSTEMS[line.system].title
    protocol = line.protocol.removesuffix(f" ({title.split()[0]})")
    return f"{title}, {protocol}" if protocol and protocol != title else title


def among(lines, systems, protocols):
    return [it for it in lines if it.system in systems and (not protocols or it.protocol in [*protocols, ""])]


def judge(measure, target, rivals, holds, protocols=None):
    """Sets our best line beside the best of `rivals`. `holds` gets our time, or our rate, as a multiple of theirs."""
    ours, theirs = (among(measure.ranked(), systems, protocols) for systems in (OURS, rivals))
    failed = [it for it in among(measure.lines, OURS + rivals, protocols) if it.has_failed]
    if ours and theirs:
        ratio = ours[0].median() / theirs[0].median()
        what = "rate" if measure.unit == RATE else "time"
        figure = f"{label(ours[0])}: {ratio:.2f}× the {what} of {label(theirs[0])}"
        absent = {SYSTEMS[name].title for name in rivals if not among(measure.lines, [name], None)}
        if missing := sorted(absent | set(map(label, failed))):
            figure += f" (without {'; '.join(missing)})"
        verdict = Verdict(target, figure, holds(ratio))
    elif failed and among(measure.lines, OURS, None):
        verdict = Verdict(target, f"No figure for {'; '.join(map(label, failed))}", False)
    else:
        verdict = Verdict(target, "Needs a system that was left out", None)
    measure.verdicts.append(verdict)


def judge_ours(measure, target, assess):
    """For a target of each of our protocols. `assess` gives a line's figure, and whether that meets it."""
    for line in among(measure.lines, OURS, None):
        figure, is_met = assess(line) if line.samples else ("No figure", False)
        measure.verdicts.append(Verdict(target, f"{label(line)}: {figure}", is_met))
