"""The results as Markdown."""

from .results import RATE, Measure, show
from .systems import SYSTEMS
from .targets import label

OUTCOMES = {True: "Met", False: "**Missed**", None: "Not judged"}


def table(head, rows):
    """Padded, so that it reads in a terminal too."""
    cells = [[cell.replace("|", r"\|") for cell in row] for row in [head, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def figures_of(line, unit):
    values = line.all()
    spread = f"{show(min(values), unit)} to {show(max(values), unit)}" if len(values) > 1 else "One round"
    memory = f"{max(line.all('peak_megabytes')):,.0f} MB (+{max(0, *line.all('growth_megabytes')):,.0f})"
    cpu = [show(line.median(f"{side}_cpu_seconds")) for side in ("server", "client")]
    return [label(line), show(line.median(), unit), spread, *cpu, memory]


def measure_table(measure):
    each = " each" if measure.unit == RATE else ""
    head = ["System", "Median", "Spread", f"Server CPU{each}", f"Client CPU{each}", "Peak memory"]
    rows, absent = [figures_of(line, measure.unit) for line in measure.ranked()], {}
    for line in measure.lines:
        if not line.samples:
            absent.setdefault(f"**Failed.** {line.reason}" if line.has_failed else line.reason, []).append(label(line))
    rows += [["; ".join(names), reason, "", "", "", ""] for reason, names in absent.items()]
    return f"### {measure.title}\n\n{table(head, rows)}"


def targets_table(measures):
    rows = [
        [measure.title if at == 0 else "", it.target, it.figure, OUTCOMES[it.is_met]]
        for measure in measures
        for at, it in enumerate(measure.verdicts)
    ]
    return table(["Work", "Target", "Result", "Outcome"], rows)


def systems_table(systems):
    rows = [
        [
            SYSTEMS[name].title,
            ", ".join(f"`{package}` {version}" for package, version in it["versions"].items()),
            it["failure"] or it["settings"],
        ]
        for name, it in systems.items()
    ]
    return table(["System", "Versions", "Settings"], rows)


def to_markdown(results):
    measures, machine = [Measure.from_json(it) for it in results["measures"]], results["machine"]
    about = (
        f"`{results['command']}` on {results['date']}, with TPC-H at scale {results['scale']:g}. "
        f"Clients and servers share {machine['cores']} cores ({machine['processor']}) and "
        f"{machine['memory_gibibytes']} GiB, with {machine['system']}, "
        f"Node {machine['node']} and Python {machine['python']}."
    )
    parts = [about, targets_table(measures), systems_table(results["systems"]), *map(measure_table, measures)]
    return "\n\n".join(parts) + "\n"
