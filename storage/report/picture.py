"""The tail of the market's claims as a PNG, for places that show no SVG. Matplotlib is slow to import."""

import io

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from storage.report import figures
from storage.report.charts import svg
from storage.report.run import Run
from storage.report.sections.claims import curves


def tail_png(run: Run) -> bytes:
    """It holds no user's text, which Matplotlib would read as mathematics or lack the letters for."""
    figure = Figure(figsize=(6.4, 3.4), dpi=100, layout="constrained")
    axes = figure.subplots()
    axes.set(yscale="log", ylim=(min(0.5 / run.scenarios**0.8, (1 - run.level) / 2), 1.2))
    for series in curves(run):
        reached = [(value, chance) for value, chance in series.points if chance > 0]
        axes.plot([value for value, _ in reached], [p for _, p in reached], color=series.colour, label=series.label)
    axes.axhline(1 - run.level, color=svg.INK, linestyle=":", linewidth=1, label=f"{figures.one_in(run.level)} years")
    axes.set(xlabel="The market's claims in one year", ylabel="Chance of a worse year")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figures.number(value)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: figures.probability(value)))
    axes.locator_params(axis="x", nbins=5)
    axes.grid(color=svg.GRID)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
