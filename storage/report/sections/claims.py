"""The market's claims in one year: their distribution and tail, and gross against net."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from storage.documents import Row
from storage.model.lines import notes
from storage.report import columns, figures
from storage.report.blocks import Beside, Block, Chart, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import Guide, PlotSeries, Point, plot, points
from storage.report.charts.svg import COLOURS
from storage.report.figures import difference, estimate, quotient
from storage.report.run import ReportedRun

_BINS = 48
# The table's points are quantiles, and less than this far apart in probability unless they coincide.
_ATOM = 0.05
# A point of the tail that rests on fewer scenarios is mostly noise.
_LEAST_BEYOND = 5


def claims(run: ReportedRun) -> PageSection:
    mean, var, es = (run.claims("net", measure) for measure in ("mean", "var", "es"))
    after = " after reinsurance" * run.reinsured
    story = (
        f"Claims{after} are {estimate(*mean)} in an average year. In {figures.one_in(run.level)} years they exceed "
        f"{estimate(*var)}, the value at risk (VaR), and in those years they average {estimate(*es)}, the expected "
        "shortfall (ES)."
        if figures.finite(mean[0])
        else f"In {figures.one_in(run.level)} years, claims{after} exceed {estimate(*var)}, the value at risk (VaR). "
        "Their tail is so heavy that they have no average, and so no expected shortfall (ES)."
    )
    blocks: list[Block] = [
        Text(story),
        Beside([_distribution(run, mean[0], var[0]), tail(run)]),
        _measures(run),
        each_by_itself(run, "line"),
    ]
    return PageSection("Claims", "What a bad year costs", [*blocks, *map(Text, notes(run.model["lines"]))])


def _curves(run: ReportedRun) -> list[PlotSeries]:
    """The chance that the market's claims exceed each amount."""
    bases = [("gross", "Gross", COLOURS[1]), ("net", "Net of reinsurance", COLOURS[0])]
    return [
        PlotSeries(label, _with_atoms(run.rows("exceedance", basis=basis)), colour)
        for basis, label, colour in (bases if run.reinsured else [("net", "Claims", COLOURS[0])])
    ]


def _with_atoms(rows: Sequence[Row]) -> list[Point]:
    """Where claims often take one exact value, as under a stop-loss, the curve stays level and then drops."""
    curve, before = [], 1.0
    for value, chance in points(rows, "value", "probability"):
        if before - chance > _ATOM:
            curve.append((math.nextafter(value, -math.inf), before))
        curve.append((value, before := chance))
    return curve


def _distribution(run: ReportedRun, mean: float, var: float) -> Chart | None:
    series = _curves(run)
    var_label = "Net " * run.reinsured + figures.measure("var", run.level)
    rare = min(0.001, (1 - run.level) / 2)
    ends = ((one, limit) for one in series for limit in (0.9995, rare))
    body = [next((value for value, chance in one.points if chance <= limit), one.points[-1][0]) for one, limit in ends]
    if max(body) - min(body) <= 1e-9 * max(map(abs, body)):
        return None
    edges = np.linspace(min(body), max(body), _BINS + 1)
    # An atom at either end belongs inside.
    edges[[0, -1]] = np.nextafter(edges[[0, -1]], [-np.inf, np.inf])
    return plot(
        "How the year's claims are spread",
        Axis(f"Claims{run.unit}"),
        Axis("Share of years", percent=True, low=0),
        [replace(one, points=_steps(one.points, edges), style="area") for one in series],
        [Guide("Net mean" if run.reinsured else "Mean", mean), Guide(var_label, var)],
        f"Each step is {figures.rough(edges[1] - edges[0])} wide.",
    )


def _steps(curve: Sequence[Point], edges: np.ndarray) -> list[Point]:
    """A histogram from the exceedance curve."""
    values, chances = np.array(curve).T
    beyond = np.interp(edges, values, chances, left=1.0)
    return list(zip(np.repeat(edges, 2)[1:-1].tolist(), np.repeat(-np.diff(beyond), 2).tolist(), strict=True))


def tail(run: ReportedRun) -> Chart | None:
    least = _LEAST_BEYOND / run.scenarios
    series = [replace(one, points=[p for p in one.points if least <= p[1] <= 0.99]) for one in _curves(run)]
    values = [value for one in series for value, chance in one.points if chance <= 0.5]
    heavy = bool(values) and 0 < 30 * min(values) < max(values)
    return plot(
        "The chance of a worse year",
        Axis(f"Claims{run.unit}", log=heavy),
        Axis("Chance of exceeding", log=True, percent=True, high=1),
        series,
        [Guide(f"{figures.one_in(run.level)} years", y=1 - run.level)],
        f"{'Both scales are' if heavy else 'The vertical scale is'} logarithmic.",
    )


def _measures(run: ReportedRun) -> PageTable | None:
    gross, net = (run.rows("risk", scope="industry", basis=basis) for basis in ("gross", "net"))
    rows = [
        one | {"net": other["value"], "net_error": other["std_error"], "mark": "chosen" * (one["level"] == run.level)}
        for one, other in zip(gross, net, strict=True)
    ]
    ceded = [
        *columns.with_margins("Net", "net", "net_error"),
        columns.estimates(
            "Difference",
            lambda row: difference(row["value"], row["net"]),
            lambda row: figures.combined(row["std_error"], row["net_error"]),
        ),
        columns.figure("Net as a share of gross", lambda row: quotient(row["net"], row["value"]), figures.share),
    ]
    return columns.table(
        "The market's claims, gross and net of reinsurance" if run.reinsured else "The market's claims",
        rows,
        columns.text("Measure", lambda row: figures.measure(row["measure"], row["level"])),
        columns.text("Years", lambda row: row["level"] and figures.one_in(row["level"])),
        *columns.with_margins("Gross" if run.reinsured else "Claims", "value", "std_error"),
        *(ceded if run.reinsured else [columns.bars("", "value")]),
        note="Margins are two standard errors of simulation. Figures are rounded to the digits that these support."
        + " The model has no reinsurance, so gross and net are the same." * (not run.reinsured),
        shown=len(rows),
    )


def each_by_itself(run: ReportedRun, scope: str) -> PageTable | None:
    """The claims of each line, or of each company."""
    (market,), rows = claims_by(run, "industry"), claims_by(run, scope)
    if len(rows) < 2:
        return None
    return columns.table(
        f"The claims of each {scope}, at {figures.level(run.level)}",
        [market | {"mark": "total"}, *rows],
        columns.names(scope.title(), scope, "Whole market"),
        *claim_columns(run),
        note="VaR and ES do not add up to the market's, because bad years need not coincide.",
        shown=21 if scope == "line" else 11,
        source="risk",
    )


def claims_by(run: ReportedRun, scope: str) -> list[Row]:
    """A row for each series of the scope, with keys such as `net var` and `net var error`; the largest VaR first."""
    found: dict[tuple[str | None, str | None], Row] = {}
    for row in (*run.rows("risk", scope=scope, measure="mean"), *run.rows("risk", scope=scope, level=run.level)):
        key = f"{row['basis']} {row['measure']}"
        series = found.setdefault((row["company"], row["line"]), {"company": row["company"], "line": row["line"]})
        series |= {key: row["value"], f"{key} error": row["std_error"]}
    return sorted(found.values(), key=lambda row: -row["net var"])


def claim_columns(run: ReportedRun) -> Iterator[columns.PageColumn]:
    for basis in ("gross", "net") if run.reinsured else ("net",):
        for measure in ("mean", "var", "es"):
            heading = figures.measure(measure)
            heading = f"{basis.title()} {heading.replace('Mean', 'mean')}" if run.reinsured else heading
            yield columns.estimates(heading, f"{basis} {measure}", f"{basis} {measure} error")
    yield columns.figure("Net VaR over mean" if run.reinsured else "VaR over mean", _multiple)


def _multiple(row: dict[str, float]) -> str:
    # A mean that is only noise around 0, as a reserve's development has, gives no multiple.
    clear = row["net mean"] > 5 * (row["net mean error"] or 0)
    times = quotient(row["net var"], row["net mean"]) if clear else None
    return figures.BLANK if times is None else f"{figures.fixed(2)(times)}×"
