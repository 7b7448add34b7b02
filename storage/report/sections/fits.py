"""What was fitted to data, to how many points and how well."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

from markupsafe import Markup

from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Card, Chart, Listing, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import PlotSeries, plot, points
from storage.report.charts.svg import COLOURS, GREY, INK
from storage.report.run import ReportedRun

_TESTS = {
    "ks": "Kolmogorov-Smirnov",
    "cvm": "Cramér-von Mises",
    "watson": "Watson",
    "ad": "Anderson-Darling",
    "chi2": "Chi-square",
}
_QUANTITIES = {
    "severity": "Claim size",
    "frequency": "Claim count",
    "loss_ratio": "Loss ratio",
    "company_cv": "Companies' own variation",
    "growth": "Growth",
    "rate_shift": "Move in rates",
}
_REJECTED = 0.05
_DRAWN = 4
_MOST_PARAMETERS = 16


def estimates(row: Row) -> Markup:
    """A fit's parameters, each with its standard error."""
    if not row["parameters"]:
        return Markup()
    found = list(_estimates(json.loads(row["parameters"]), json.loads(row["std_errors"] or "{}")))
    more = [f"and {len(found) - _MOST_PARAMETERS:,} more"] * (len(found) > _MOST_PARAMETERS)
    return Markup(", ").join(map(words.prose, [*found[:_MOST_PARAMETERS], *more]))


def _estimates(parameters: dict[str, Any], errors: dict[str, Any]) -> Iterator[str]:
    for key, value in parameters.items():
        if isinstance(value, dict):
            yield from (f"{key} {text}" for text in _estimates(value, errors.get(key) or {}))
        elif isinstance(value, int | float):
            error = f"\u00a0±\u00a0{figures.rough(errors[key])}" if figures.finite(errors.get(key)) else ""
            yield f"{key}\u00a0{figures.number(value)}{error}"
        elif isinstance(value, str):
            yield value


def with_aic_gaps(rows: list[Row]) -> list[Row]:
    """Rival fits to the same data, with the chosen one marked."""
    best = min((row["aic"] for row in rows if figures.finite(row["aic"])), default=None)
    return [row | {"aic_gap": figures.difference(row["aic"], best), "mark": "chosen" * row["chosen"]} for row in rows]


def fits(run: ReportedRun) -> PageSection | None:
    """The fits of a model's lines."""
    if run.has("qq"):
        return None
    rows = []
    for _, group in groupby(run.rows("fits"), lambda row: (row["line"], row["company"], row["quantity"])):
        rivals = with_aic_gaps(list(group))
        others = [row for row in rivals if not row["chosen"] and row["aic_gap"] is not None]
        second = min(others, key=lambda row: row["aic_gap"], default=None)
        rival = f"{second['family']} ({figures.signed(figures.fixed(1))(second['aic_gap'])})" if second else ""
        rows += [row | {"rival": rival, "mark": "bad" * _rejected(row)} for row in rivals if row["chosen"]]
    table = columns.table(
        "",
        sorted(rows, key=lambda row: row["company"] is not None),
        columns.names("Line", "line"),
        columns.names("Company", "company", "all") if any(row["company"] for row in rows) else None,
        columns.text("Quantity", lambda row: _QUANTITIES.get(row["quantity"], row["quantity"])),
        columns.text("Family", "family"),
        columns.text("Parameters ± standard error", estimates),
        columns.figure("Points", "points", figures.fixed(0)),
        columns.figure("p-value", "p_ad", figures.fixed(3)),
        columns.text("Next best (AIC)", "rival"),
        note=f"The p-value is that of the Anderson-Darling test. Below {_REJECTED}, in red, the data speak against the "
        "fit. A short history cannot reject much, and says little of the tail.",
        source="fits",
    )
    return PageSection("Fits", "What was fitted to data", [table])


def _rejected(row: Row) -> bool:
    return row["p_ad"] is not None and row["p_ad"] < _REJECTED


def severity(run: ReportedRun) -> PageSection:
    """The severity calculator's ranking and plots."""
    rows = with_aic_gaps(run.rows("fits"))
    best, fitted = rows[0], [row for row in rows if not row["failure"]]
    censored = f", {run.answer['censored']:,} of them censored" if run.answer.get("censored") else ""
    verdict = "Not tested" if best["p_ad"] is None else "No" if _rejected(best) else "Yes"
    meaning = {
        "Not tested": "The bootstrap was turned off.",
        "No": "The data differ from the fit by more than chance explains. The plots show where.",
        "Yes": "The test finds no more difference than chance explains. It cannot vouch for claims beyond the data.",
    }
    test = "" if best["p_ad"] is None else f"Anderson-Darling p-value {figures.fixed(3)(best['p_ad'])}"
    cards = [
        Card(
            "Which distribution fits best?",
            [(best["family"], f"by AIC, on {best['points']:,} values{censored}")],
            [Text(estimates(best))],
        ),
        Card("Does it fit well?", [(verdict, test)], [Text(meaning[verdict])], "doubt" * _rejected(best)),
    ]
    families = [row["family"] for row in fitted[:_DRAWN]]
    charts = Beside([_quantiles(run, families), _mean_excess(run, families)])
    model = Listing("For a model file", f"severity: {json.dumps(run.answer['fits'][0]['model'])}")
    return PageSection("Fits", "", [Beside(cards), charts, _ranking(rows), _distances(fitted), model])


def _ranking(rows: list[Row]) -> PageTable | None:
    return columns.table(
        "Families tried, the best first",
        rows,
        columns.text("Family", "family"),
        columns.text(
            "Parameters ± standard error", lambda row: f"Failed: {row['failure']}" if row["failure"] else estimates(row)
        ),
        columns.figure("Log-likelihood", "loglik", figures.fixed(1)),
        columns.figure("AIC", "aic", figures.fixed(1)),
        columns.figure("Above best", "aic_gap", figures.fixed(1)),
        columns.figure("BIC", "bic", figures.fixed(1)),
        note="An AIC within 2 of the best is about as good.",
    )


def _distances(rows: list[Row]) -> PageTable | None:
    def cell(key: str, row: Row) -> str:
        p_value = row[f"p_{key}"]
        return figures.number(row[key]) + ("" if p_value is None else f" ({figures.fixed(3)(p_value)})")

    tests = [columns.figure(heading, partial(cell, key)) for key, heading in _TESTS.items()]
    note = "Smaller is closer. Bootstrap p-values are in brackets." if rows[0]["p_ad"] is not None else ""
    return columns.table("Distance from the data", rows, columns.text("Family", "family"), *tests, note=note)


def _quantiles(run: ReportedRun, families: list[str]) -> Chart | None:
    series = [
        PlotSeries(family, points(run.rows("qq", family=family), "observed", "fitted"), colour, "dots")
        for family, colour in zip(families, COLOURS, strict=False)
    ]
    observed = [value for value, _ in series[0].points]
    log = min(observed) > 0
    diagonal = PlotSeries("", [(value, value) for value in (min(observed), max(observed))], GREY, "dashed")
    return plot(
        "Fitted against observed quantiles (QQ plot)",
        Axis("Observed", log=log),
        Axis("Fitted", log=log),
        [diagonal, *reversed(series)],
        note="A good fit follows the diagonal. Points below it, at the right, mean that the fit's tail is too light.",
    )


def _mean_excess(run: ReportedRun, families: list[str]) -> Chart | None:
    def curve(family: str | None) -> list[tuple[float, float]]:
        return points(run.rows("mean_excess", family=family), "threshold", "mean_excess")

    series = [PlotSeries(family, curve(family), colour) for family, colour in zip(families, COLOURS, strict=False)]
    top = max((excess for _, excess in curve(None) if figures.finite(excess)), default=0.0)
    beyond = any(figures.finite(excess) and excess > 3 * top for one in series for _, excess in one.points)
    return plot(
        "Mean excess over a threshold",
        Axis("Threshold"),
        Axis("Mean excess", low=0, high=3 * top if beyond and top else None),
        [PlotSeries("data", curve(None), INK, "dots"), *series],
        note="A rising line means a heavy tail. A family with no finite mean has no line.",
    )
