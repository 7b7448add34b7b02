"""A nested copula's tree, with each group placed at its Kendall's tau."""

from collections.abc import Sequence

from storage.documents import Row
from storage.report import figures
from storage.report.blocks import Chart
from storage.report.charts import svg
from storage.report.charts.axes import Axis, Scale
from storage.report.charts.plot import WIDTH

_ROW = 22
_LEAVES = 380
_LONGEST_NAME = 22


def tree(nodes: Sequence[Row]) -> Chart:
    """`nodes` are the rows of `dependence_tree`, depth first."""
    leaves = [node for node in nodes if node["line"] is not None]
    groups = [node for node in nodes if node["line"] is None]
    taus = [group["tau"] for group in groups]
    across = Scale(Axis("", low=min(0, *taus), high=min(max(*taus, 0.1) * 1.25, 1.0)), taus, 44, _LEAVES - 8)
    floor = _ROW * len(leaves) + 14
    places = {leaf["node"]: (float(_LEAVES), _ROW * (k + 0.8)) for k, leaf in enumerate(leaves)}
    parts = [
        svg.label(_LEAVES + 6, places[leaf["node"]][1] + 4, _cut(leaf["line"]), "start", class_="label")
        for leaf in leaves
    ]
    for place, text in across.ticks():
        parts += [svg.line(f"M{place:.1f} 0V{floor}", svg.GRID), svg.label(place, floor + 14, text)]
    parts.append(svg.label(_LEAVES / 2, floor + 32, "Kendall's tau between the group's branches"))
    labels = []
    for group in reversed(groups):
        members = [places[node["node"]] for node in nodes if node["parent"] == group["node"]]
        x, top, bottom = across(group["tau"]), members[0][1], members[-1][1]
        places[group["node"]] = x, (top + bottom) / 2
        branches = "".join(f"M{x:.1f} {y:.1f}H{end:.1f}" for end, y in members)
        parts.append(svg.line(f"M{x:.1f} {top:.1f}V{bottom:.1f}{branches}", svg.COLOURS[0], 1.6))
        theta = f"θ {figures.fixed(2)(group['theta'])}"
        labels.append(svg.label(x - 4, (top + bottom) / 2 - 4, theta, "end", class_="label"))
    caption = "Which lines go together"
    note = "Lines that join further to the right depend more strongly on each other. θ is the group's parameter."
    return Chart(caption, svg.drawing(WIDTH, floor + 38, caption, [*parts, *labels]), note=note)


def _cut(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
