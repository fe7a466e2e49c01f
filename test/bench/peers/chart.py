"""The results as an SVG chart, with a panel of bars for each measure."""

from html import escape

from .results import RATE, Measure, show
from .systems import SYSTEMS
from .systems.base import BASELINE, OURS, PEER
from .targets import label

PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH = 490, 240, 170
LINE_HEIGHT, HEAD_HEIGHT, MARGIN = 18, 44, 16
# It brings its own background: an image learns the reader's colour scheme, which need not be the page's.
STYLE = """
text { font: 12px system-ui, sans-serif; fill: #1f2328 } .title { font-size: 14px; font-weight: 600 }
.note { fill: #59636e } .strong { font-weight: 600 } .page { fill: #fff } .spread { stroke: #1f2328; fill: none }
.ours { fill: #2f81f7 } .peer { fill: #d98a1f } .baseline { fill: #9198a1 }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc } .note { fill: #9198a1 } .page { fill: #0d1117 } .spread { stroke: #f0f6fc }
  .baseline { fill: #656c76 }
}"""


def text(x, y, words, kind="", anchor="start"):
    return f'<text x="{x:.1f}" y="{y}" class="{kind}" text-anchor="{anchor}">{escape(words)}</text>'


def bar(line, unit, y, pixels_per_unit):
    role, values = SYSTEMS[line.system].role, line.all()
    least, most = (LABEL_WIDTH + pick(values) * pixels_per_unit for pick in (min, max))
    width, weight = max(1, line.median() * pixels_per_unit), "strong" if role == OURS else ""
    return [
        text(LABEL_WIDTH - 8, y, label(line), weight, "end"),
        f'<rect x="{LABEL_WIDTH}" y="{y - 10}" width="{width:.1f}" height="12" class="{role}"/>',
        f'<path d="M{least:.1f} {y - 4}H{most:.1f}" class="spread"/>',
        text(most + 6, y, show(line.median(), unit), weight),
    ]


def panel(measure):
    """Its elements, and its height."""
    ranked, failed = measure.ranked(), [line for line in measure.lines if line.has_failed]
    hint = "Longer is better" if measure.unit == RATE else "Shorter is better"
    elements, y = [text(0, 14, measure.title, "title"), text(0, 30, hint, "note")], HEAD_HEIGHT + 6
    for line in ranked:
        elements += bar(line, measure.unit, y, BAR_WIDTH / max(max(it.all()) for it in ranked))
        y += LINE_HEIGHT
    for line in failed:
        elements += [text(LABEL_WIDTH - 8, y, label(line), "note", "end"), text(LABEL_WIDTH, y, "Failed", "note")]
        y += LINE_HEIGHT
    return elements, y + MARGIN


def legend():
    elements = [text(MARGIN + 300, 26, "Bars are medians. Lines span the least and the most.", "note")]
    for at, (role, name) in enumerate([(OURS, "Perigee"), (PEER, "Peer"), (BASELINE, "Baseline")]):
        x = MARGIN + 95 * at
        elements += [f'<rect x="{x}" y="16" width="12" height="12" class="{role}"/>', text(x + 18, 26, name)]
    return elements


def to_svg(results):
    panels = [panel(Measure.from_json(it)) for it in results["measures"]]
    elements, top = legend(), HEAD_HEIGHT
    for at in range(0, len(panels), 2):
        pair = panels[at : at + 2]
        for column, (inner, _) in enumerate(pair):
            elements += [f'<g transform="translate({MARGIN + column * PANEL_WIDTH} {top})">', *inner, "</g>"]
        top += max(height for _, height in pair)
    width = 2 * (PANEL_WIDTH + MARGIN)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {top}" width="{width}" role="img">',
            f"<title>Perigee beside its peers, on TPC-H at scale {results['scale']:g}</title>",
            f"<style>{STYLE}</style>",
            f'<rect width="{width}" height="{top}" rx="6" class="page"/>',
            *elements,
            "</svg>\n",
        ]
    )
