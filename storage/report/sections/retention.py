"""The retention that minimises risk: for a stated loss, or searched over a cell's simulated claims."""

import math

from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Block, Card, Items, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import Guide, PlotSeries, plot, points
from storage.report.charts.svg import COLOURS, INK
from storage.report.figures import amount
from storage.report.run import ReportedRun
from storage.report.sections.treaties import TYPES

_BOUNDARIES = {"no_reinsurance": "No cover", "full_reinsurance": "Cede all"}


def retention(run: ReportedRun) -> PageSection | None:
    if not {"retention_curve", "retention_optima"} & {*run.table_names}:
        return None
    risk = figures.measure(run.answer["measure"], run.answer["level"])
    return PageSection("Retention", "", _searched(run, risk) if run.has("retention_optima") else _analytic(run, risk))


def _cards(answer: Row, risk: str, best: Row, kind: str, reason: str) -> Beside:
    boundary = _BOUNDARIES.get(best["decision"])
    choice = (boundary, "") if boundary else (TYPES[kind], f"keeping {_retention(best | {'type': kind}, 'retention')}")
    costs = [(amount(best["total_cost"]), "with it"), (amount(answer["cost_without_cover"]), "with no cover")]
    story = (
        f"This is the {risk} of retained claims plus premium. Expected claims are {amount(answer['expected_loss'])}."
    )
    cover = Card("What cover is best?", [choice, (amount(best["premium"]), "premium")], [Text(reason)])
    return Beside([cover, Card("What does a bad year then cost?", costs, [Text(story)])])


def _analytic(run: ReportedRun, risk: str) -> list[Block]:
    answer, rows = run.answer, run.rows("retention_curve")
    chart = plot(
        f"Cost against retention, at a loading of {figures.share(answer['loading'])}",
        Axis("Retention of the stop-loss", low=0),
        Axis("Cost", low=0),
        [
            PlotSeries(f"{risk} of retained claims plus premium", points(rows, "retention", "total_cost")),
            PlotSeries("Premium", points(rows, "retention", "premium"), COLOURS[1], "dashed"),
            PlotSeries("Best", points([answer], "retention", "total_cost"), INK, "marks"),
        ],
        [Guide("No cover", y=answer["cost_without_cover"])],
    )
    return [_cards(answer, risk, answer, "stop_loss", answer["reason"]), chart]


def _searched(run: ReportedRun, risk: str) -> list[Block]:
    answer, optima, measure = run.answer, run.rows("retention_optima"), run.answer["measure"]
    best = min(optima, key=lambda row: row["total_cost"])
    line, company = words.name(answer["line"]), words.name(answer["company"])
    cell = words.say("For {} of {}, on {} simulated years.", line, company, f"{answer['scenarios']:,}")
    if best["flat"]:
        cell = words.say("{} The objective is flat: anything from {} does as well.", cell, _range(best))

    def curves(x: str) -> list[PlotSeries]:
        return [
            PlotSeries(label, points(run.rows("retention_candidates", type=kind), x, measure), colour)
            for (kind, label), colour in zip(TYPES.items(), COLOURS, strict=False)
        ]

    upright = Axis(f"{risk} of claims kept plus premium")
    marks = PlotSeries("Each one's best", points(optima, "retained_share", "total_cost"), INK, "marks")
    efficient = run.rows("retention_candidates", efficient=True)
    frontier = PlotSeries("Efficient", points(efficient, "expected_cost", measure), INK, "dots")
    charts = [
        plot(
            "Risk against the share kept",
            Axis("Share of expected claims kept", percent=True),
            upright,
            [*curves("retained_share"), marks],
        ),
        plot(
            "The frontier of cost and risk",
            Axis("Expected claims kept plus premium"),
            upright,
            [*curves("expected_cost"), frontier],
            note="A choice is efficient if no other has both less cost and less risk.",
        ),
    ]
    tables = [_optima(optima, risk, best), _equivalents(run, risk)]
    return [_cards(answer, risk, best, best["type"], cell), Beside(charts), *tables, Items(answer["notes"])]


def _retention(row: Row, key: str) -> str:
    if row["type"] == "quota_share":
        return figures.share(row[key])
    return "no cover" if row[key] == math.inf else amount(row[key])


def _range(row: Row) -> str:
    return "" if row["low"] == row["high"] else f"{_retention(row, 'low')} to {_retention(row, 'high')}"


def _optima(rows: list[Row], risk: str, best: Row) -> PageTable | None:
    return columns.table(
        "The best retention of each type",
        [row | {"mark": "chosen" * (row is best)} for row in rows],
        columns.text("Treaty", lambda row: TYPES[row["type"]]),
        columns.figure("Loading", "loading", figures.share),
        columns.figure("Retention", lambda row: _BOUNDARIES.get(row["decision"]) or _retention(row, "retention")),
        columns.margins(lambda row: row["retention_std_error"] or None),
        columns.figure("As good", lambda row: _range(row) + " (flat)" * row["flat"]),
        columns.figure("Share kept", "retained_share", figures.share),
        columns.amounts("Premium", "premium"),
        *columns.with_margins(risk, "total_cost", "total_cost_std_error"),
        note="Margins are two standard errors of simulation.",
    )


def _equivalents(run: ReportedRun, risk: str) -> PageTable | None:
    return columns.table(
        "Retentions equivalent to the best stop-loss",
        run.rows("retention_equivalents"),
        columns.text("Treaty", lambda row: TYPES[row["type"]]),
        columns.figure("Retention", lambda row: _retention(row, "retention")),
        columns.figure("Share kept", "retained_share", figures.share),
        columns.amounts("Premium", "premium"),
        *columns.with_margins(risk, run.answer["measure"], f"{run.answer['measure']}_std_error"),
    )
