"""Reserves: those of a market's reserve lines, and the chain ladder of one triangle."""

from collections.abc import Iterator
from itertools import cycle, groupby

from storage.documents import Row, grouped
from storage.report import columns, figures
from storage.report.blocks import Beside, Card, Chart, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import Guide, PlotSeries, plot, points
from storage.report.charts.svg import COLOURS
from storage.report.run import ReportedRun
from storage.wording import SIGMA_RULES

_METHODS = {"chain_ladder": "Chain ladder", "booked": "Booked", "cv": "Stated"}
_ERRORS = columns.amounts("Mack s.e.", "mack_std_error"), columns.amounts("One-year s.e.", "one_year_std_error")
_MEANING = "Mack's standard error is of the whole run-off. The one-year error is of next year's change in the estimate."


def reserves(run: ReportedRun) -> PageSection:
    cells = sorted(run.rows("reserves"), key=lambda row: -abs(row["outstanding"]))
    lines = _by_line(run)
    by_company = columns.table(
        "By company, the largest first",
        cells,
        columns.names("Company", "company"),
        columns.names("Line", "line"),
        columns.amounts("Reserve", "reserve"),
        columns.amounts("Outstanding", "outstanding") if any(r["reserve"] != r["outstanding"] for r in cells) else None,
        *_ERRORS,
        columns.text("Note", "note"),
        note=_MEANING,
        source="reserves",
    )
    return PageSection("Reserves", "How far the reserves may move in a year", [lines, _effects(run), by_company])


def _by_line(run: ReportedRun) -> PageTable | None:
    found = {name: run.measures("line", "gross", name) for name in ("mean", "sd", "var")}
    rows = []
    for line, own in grouped((row["line"], row) for row in run.rows("reserves")).items():
        row: Row = {"line": line, "method": _METHODS[own[0]["method"]], "companies": len(own)}
        row["outstanding"] = sum(cell["outstanding"] for cell in own)
        for name, by_line in found.items():
            row |= {name: by_line[line]["value"], f"{name}_error": by_line[line]["std_error"]}
        rows.append(row)
    return columns.table(
        "The whole market's adverse development",
        rows,
        columns.names("Line", "line"),
        columns.text("Method", "method"),
        columns.figure("Companies", "companies"),
        columns.amounts("Outstanding", "outstanding"),
        columns.estimates("Standard deviation", "sd", "sd_error"),
        *columns.with_margins(figures.measure("var", run.level), "var", "var_error"),
        columns.figure(
            "Of outstanding", lambda row: figures.quotient(row["var"], max(row["outstanding"], 0)), figures.share
        ),
        columns.estimates("Mean", "mean", "mean_error"),
        note="A negative mean is an expected release.",
    )


def _effects(run: ReportedRun) -> Chart | None:
    effects = run.rows("reserve_fit", parameter="calendar_effect")
    paths = grouped((row["line"], (int(row["period"].partition("-")[0]), row["value"])) for row in effects)
    series = [PlotSeries(line, path, colour) for (line, path), colour in zip(paths.items(), cycle(COLOURS))]
    return plot(
        "The change of booked claims that all companies shared",
        Axis("Calendar year", whole=True),
        Axis("Share of outstanding claims", percent=True),
        series,
        [Guide("", y=0)],
    )


def chain_ladder(run: ReportedRun) -> PageSection:
    answer = run.answer
    errors = [(figures.amount(answer["mack_std_error"]), "to the end of the run-off")]
    errors.append((figures.amount(answer["one_year_std_error"]), "over one year"))
    rule = SIGMA_RULES[answer["last_sigma"]]
    basis = f"The last sigma is by {rule}. The tail factor is {figures.number(answer['tail'])}."
    cards = [
        Card("What is the reserve?", [(figures.amount(answer["reserve"]), "by the chain ladder")], [Text(basis)]),
        Card("What is its standard error?", errors, [Text(_MEANING)]),
    ]
    origins = columns.table(
        "By origin",
        [*run.rows("origins"), answer | {"mark": "total"}],
        columns.names("Origin", "origin", "Total"),
        *(columns.amounts(key.title(), key) for key in ("latest", "ultimate", "reserve")),
        *_ERRORS,
        shown=columns.MOST,
    )
    factors = columns.table(
        "Development factors",
        run.rows("factors"),
        columns.figure("From month", "months"),
        columns.figure("Factor", "factor", figures.fixed(4)),
        columns.figure("Sigma", "sigma", figures.number),
        columns.figure("To ultimate", "to_ultimate", figures.fixed(4)),
    )
    charts = Beside([_development(run), *_residuals(run)])
    return PageSection("Chain ladder", "", [Beside(cards), origins, factors, charts])


def _development(run: ReportedRun) -> Chart | None:
    series = []
    for k, (_, cells) in enumerate(groupby(run.rows("development"), key=lambda row: row["origin"])):
        path = points(rows := list(cells), "months", "amount")
        seen = sum(row["observed"] for row in rows)
        series.append(PlotSeries("Observed" * (k == 0), path[:seen]))
        if seen < len(path):
            first = not any(one.style == "dashed" for one in series)
            series.append(PlotSeries("Projected" * first, path[seen - 1 :], COLOURS[1], "dashed"))
    return plot("The development of each origin", Axis("Age in months"), Axis("Cumulative amount"), series)


def _residuals(run: ReportedRun) -> Iterator[Chart | None]:
    rows = [row for row in run.rows("development") if row["residual"] is not None]
    places = {
        "age": ("Age in months", [row["months"] for row in rows]),
        "origin": ("Origin", [(row["calendar_month"] - row["months"]) / 12 for row in rows]),
        "calendar year": ("Calendar year", [row["calendar_month"] / 12 - 1 for row in rows]),
    }
    notes = {
        "calendar year": "A trend here, such as from inflation, is something that the chain ladder does not foresee."
    }
    up = Axis("Standardised residual")
    for name, (title, values) in places.items():
        dots = PlotSeries("", list(zip(values, (row["residual"] for row in rows), strict=True)), style="dots")
        yield plot(f"Residuals by {name}", Axis(title, whole=True), up, [dots], [Guide("", y=0)], notes.get(name, ""))
