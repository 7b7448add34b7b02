"""The ruin calculator's answer."""

import math

from storage.report import columns, figures, words
from storage.report.blocks import Beside, Card, Chart, Facts, Items, PageSection, PageTable
from storage.report.charts.axes import Axis
from storage.report.charts.plot import Guide, PlotSeries, plot, points
from storage.report.charts.svg import COLOURS, INK
from storage.report.figures import amount
from storage.report.run import ReportedRun
from storage.report.sections.ruin import computed
from storage.wording import SURPLUS_PROCESS

_FORMULAS = {"tijms": "Tijms's approximation", "cramer": "Cramér's formula", "lundberg": "Lundberg's bound"}


def surplus(run: ReportedRun) -> PageSection | None:
    if "ruin" not in run.table_names:
        return None
    answer, years = run.answer, run.answer["years"]
    span = "ever" if years is None else f"within {figures.number(years)} year{'s' * (years != 1)}"
    named = [(key.title(), words.name(answer[key])) for key in ("company", "line") if answer.get(key)]
    settings = [
        (label, figures.number(answer[key])) for key, label in SURPLUS_PROCESS.items() if answer[key] is not None
    ]
    blocks = [
        Beside([_chances(run, span), _target(run, span)]),
        Beside([_curve(run, span), Facts("The surplus process", [*named, *settings])]),
        _table(run, span),
        Items(["Claims are independent and arrive as a Poisson process; premium comes in evenly.", *answer["notes"]]),
    ]
    return PageSection("Ruin", "", blocks)


def _chances(run: ReportedRun, span: str) -> Card | None:
    shown = [(computed(row["probability"]), f"with a capital of {amount(row['capital'])}") for row in run.rows("ruin")]
    return Card(f"What is the chance of ruin, {span}?", shown[:3]) if shown else None


def _target(run: ReportedRun, span: str) -> Card | None:
    if not (target := run.answer["target"]):
        return None
    shown = []
    if (capital := target["capital"]) is not None:
        loading = f"at a loading of {figures.share(run.answer['loading'])}"
        enough = not math.isinf(capital)
        shown.append((amount(capital), f"of capital, {loading}") if enough else ("No capital", f"is enough {loading}"))
    loadings = columns.table(
        "",
        target["loadings"],
        columns.text("With a capital of", lambda row: amount(row["capital"])),
        columns.figure("The loading must be", "loading", figures.share),
    )
    question = f"What keeps the chance of ruin, {span}, to {figures.probability(target['probability'])}?"
    return Card(question, shown, [loadings])


def _curve(run: ReportedRun, span: str) -> Chart | None:
    rows, horizon = run.rows("ruin_curve"), run.answer["years"] is not None
    others = {"ultimate": "Ruin ever"} if horizon else _FORMULAS
    series = [
        PlotSeries(f"Ruin {span}", points(rows, "capital", "probability"), INK),
        *(
            PlotSeries(label, points(rows, "capital", key), colour, "dashed")
            for (key, label), colour in zip(others.items(), COLOURS, strict=False)
        ),
        PlotSeries("", points(run.rows("ruin"), "capital", "probability"), INK, "marks"),
    ]
    guides = [Guide("Target", y=run.answer["target"]["probability"])] if run.answer["target"] else []
    chance = Axis("Chance of ruin", log=True, percent=True, high=1)
    return plot("Ruin against capital", Axis("Capital", low=0), chance, series, guides)


def _table(run: ReportedRun, span: str) -> PageTable | None:
    horizon = run.answer["years"] is not None
    headings = {"probability": f"Ruin {span}", "lower": "At least", "upper": "At most"}
    headings |= ({"ultimate": "Ruin ever"} if horizon else {}) | _FORMULAS
    return columns.table(
        "Probabilities of ruin",
        run.rows("ruin"),
        columns.amounts("Capital", "capital"),
        *(columns.figure(heading, key, figures.number) for key, heading in headings.items()),
        note="The three formulas are for ruin at any time." if horizon else "",
        source="ruin",
    )
