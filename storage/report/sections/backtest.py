"""A back-test: the verdicts, and for each risk its breaches against those that the model expects."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskcore.backtest.breaches import SIZE
from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Block, Card, Chart, Items, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import PlotSeries, plot
from storage.report.charts.svg import COLOURS, GREY
from storage.report.run import ReportedRun

SCOPES = {"company": "companies", "company_line": "companies' lines", "line": "lines", "industry": "the whole market"}
TITLES = {"premium": "Premium risk", "reserve": "Reserve risk"}
RISKS = {"premium": "the year's claims", "reserve": "the year's development of reserves"}

_VOLUMES = {"premium": "Premium", "reserve": "Outstanding"}
_TONES = {"too_low": "bad", "too_high": "doubt", "mixed": "doubt", "consistent": "good"}
_YEARS = Axis("Year", whole=True)
_CURVE_POINTS = 200
_ALLOWED = (
    "The model's own scenarios give the allowed range 95 times in 100. It is wide, since a bad year strikes many at "
    "once. Red marks a p-value under 5%, which a right model also gets up to one time in twenty."
)


def p_value(value: float) -> str:
    return "below 0.001" if value < 0.001 else f"{value:.2f}" if value >= 0.1 else f"{value:.3f}"


def breach_figures(row: Row) -> dict[str, str]:
    """A group's count of breaches as it is shown, by heading."""
    return {
        "forecasts": f"{row['forecasts']:,}",
        "breaches": f"{row['breaches']:,}",
        "share": f"{row['breaches'] / row['forecasts']:.2%}",
        "expected": f"{row['expected']:,.2f}",
        "allowed": f"{row['low']:,} to {row['high']:,}",
        "p-value": p_value(row["p_value"]),
    }


def verdict(run: ReportedRun) -> PageSection:
    answer = run.answer
    cards = [
        Card(
            f"{TITLES[row['risk']]}: {row['headline'][0].lower()}{row['headline'][1:]}",
            [(row["share"], "of outcomes passed the VaR"), (figures.level(round(1 - row["level"], 12)), "should")],
            [Text(row["text"])],
            _TONES[row["verdict"]],
        )
        for row in (main | breach_figures(main) for main in answer["verdicts"])
    ]
    years = answer["periods"]
    basis = f"the {words.counted(answer['window'], 'year')}" if answer["window"] else "all the years"
    how = (
        f"{words.counted(len(years), 'year')} from {years[0]} to {years[-1]}, each forecast from {basis} before it in "
        f"{answer['scenarios']:,} scenarios, before reinsurance."
    )
    if answer["min_volume"]:
        how += f" Companies with under {figures.amount(answer['min_volume'])} at stake count only in the sums."
    left_out = columns.table(
        "Not tested",
        answer["left_out"],
        columns.text("Lines", lambda row: words.listed([words.name(line) for line in row["lines"]], 12)),
        columns.text("Years", "periods"),
        columns.text("Cause", "cause"),
    )
    cautions = Items(answer["cautions"], "doubt")
    return PageSection("Verdict", "Did the forecasts hold?", [Beside(cards), Text(how), cautions, left_out])


def premium_breaches(run: ReportedRun) -> PageSection | None:
    return _breaches(run, "premium")


def reserve_breaches(run: ReportedRun) -> PageSection | None:
    return _breaches(run, "reserve")


def _breaches(run: ReportedRun, risk: str) -> PageSection | None:
    if not (summary := run.rows("backtest_summary", risk=risk)):
        return None
    main = next(row for row in run.answer["verdicts"] if row["risk"] == risk)
    whose, at = SCOPES[main["scope"]], figures.level(main["level"])
    groups = run.rows("backtest_groups", risk=risk, level=main["level"])
    years = [row for row in groups if (row["by"], row["scope"]) == ("period", main["scope"])]
    blocks: list[Block] = [
        Beside(list(_pp_plots(run, risk))),
        _table(
            "Breaches by level",
            summary,
            columns.text("Of", lambda row: words.sentence(SCOPES[row["scope"]])),
            columns.figure("Level", "level", figures.level),
            note=_ALLOWED,
        ),
        _table(
            f"Companies at {at}, by size",
            [row for row in groups if row["by"] == "size"],
            columns.text("Size", lambda row: words.sentence(row["group"])),
            note=f"Each year's companies in thirds, by {_VOLUMES[risk].lower()}.",
        ),
        _table(f"Companies at {at}, by line", [r for r in groups if r["by"] == "line"], columns.names("Line", "group")),
        Beside([_by_year(years, f"Breaches of the {at} VaR by year: {whose}"), _market(run, risk)]),
        _table(f"{words.sentence(whose)} at {at}, by year", years, columns.text("Year", "group")),
        _worst(run, main),
    ]
    return PageSection(TITLES[risk], f"{TITLES[risk]}: {RISKS[risk]}", blocks)


def _table(caption: str, rows: Sequence[Row], *labels: columns.PageColumn, note: str = "") -> PageTable | None:
    return columns.table(
        caption,
        [row | breach_figures(row) | {"mark": "bad" * (row["p_value"] < SIZE)} for row in rows],
        *labels,
        *(columns.figure(key.title(), key) for key in ("forecasts", "breaches", "share", "expected", "allowed")),
        columns.figure("p-value", "p-value"),
        note=note,
        source="backtest_groups",
    )


def _pp_plots(run: ReportedRun, risk: str) -> Iterator[Chart | None]:
    whole, tail, least = [], [], 1.0
    for colour, (scope, name) in zip(COLOURS, list(SCOPES.items())[:3], strict=False):
        if not (found := np.sort([row["percentile"] for row in run.rows("backtest", risk=risk, scope=scope)])).size:
            continue
        grid = np.linspace(0, 1, _CURVE_POINTS + 1)
        whole.append(PlotSeries(words.sentence(name), _pairs(grid, np.searchsorted(found, grid) / len(found)), colour))
        chances = np.geomspace(min(0.001, 1 - run.answer["level"]), 0.5, _CURVE_POINTS)
        beyond = 1 - np.searchsorted(found, 1 - chances) / len(found)
        tail.append(PlotSeries(words.sentence(name), _pairs(chances, beyond), colour))
        least = min(least, chances[0])
    yield plot(
        "P-P plot",
        Axis("Percentile of the forecast", percent=True, low=0, high=1),
        Axis("Share of outcomes below it", percent=True, low=0, high=1),
        [PlotSeries("A right model", [(0, 0), (1, 1)], GREY, "dashed"), *whole],
        note="A curve that is flatter than the diagonal in the middle means forecasts that are too narrow.",
    )
    yield plot(
        "The same in the upper tail",
        Axis("Forecast chance of a worse year", log=True, percent=True),
        Axis("Share of outcomes that were worse", log=True, percent=True),
        [PlotSeries("A right model", [(least, least), (0.5, 0.5)], GREY, "dashed"), *tail],
        note="Above the diagonal, bad years came more often than forecast.",
    )


def _pairs(xs: np.ndarray, ys: np.ndarray) -> list[tuple[float, float]]:
    return list(zip(xs.tolist(), ys.tolist(), strict=True))


def _by_year(rows: Sequence[Row], caption: str) -> Chart | None:
    def of(key: str) -> list[tuple[float, float]]:
        return [(int(row["group"]), row[key]) for row in rows]

    series = [
        PlotSeries("Most allowed", of("high"), GREY, "dashed"),
        PlotSeries("Expected", of("expected"), COLOURS[1]),
        PlotSeries("Seen", of("breaches"), COLOURS[0], "marks"),
    ]
    return plot(caption, _YEARS, Axis("Breaches", whole=True), series)


def _market(run: ReportedRun, risk: str) -> Chart | None:
    rows = run.rows("backtest", risk=risk, scope="industry")
    means, outcomes = ([(int(row["period"]), row[key] / row["volume"]) for row in rows] for key in ("mean", "outcome"))
    series = [PlotSeries("Forecast mean", means, COLOURS[1]), PlotSeries("Outcome", outcomes, COLOURS[0], "marks")]
    return plot("The whole market", _YEARS, Axis(f"Share of {_VOLUMES[risk].lower()}", percent=True), series)


def _worst(run: ReportedRun, main: Row) -> PageTable | None:
    rows = run.rows("backtest", risk=main["risk"], scope=main["scope"])
    breaches = [row for row in rows if (row["level_breached"] or 0) >= main["level"]]
    return columns.table(
        "The breaches, the costliest first",
        sorted(breaches, key=lambda row: row["mean"] - row["outcome"]),
        columns.text("Year", "period"),
        columns.names("Company", "company") if main["scope"] == "company" else columns.names("Line", "line"),
        columns.amounts(_VOLUMES[main["risk"]], "volume"),
        columns.estimates("Forecast mean", "mean"),
        columns.amounts("Outcome", "outcome"),
        columns.figure("Percentile", lambda row: f"{row['percentile']:.2%}"),
        shown=10,
        source="backtest",
    )
