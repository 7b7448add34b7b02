"""How the companies of the fitted lines differ: in level, and in the size of their own variation."""

from storage.report import columns, figures, words
from storage.report.blocks import Beside, Chart, PageSection, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import PlotSeries, plot, points
from storage.report.charts.svg import COLOURS
from storage.report.run import ReportedRun


def variation(run: ReportedRun) -> PageSection:
    rows = sorted((row for row in run.rows("companies_fit") if row["premium"] > 0), key=lambda row: -row["premium"])
    story = (
        "Each company's loss ratio is the market's, times its <i>level</i>, times its own variation. Both were fitted "
        "to the history of all the companies in the line."
    )
    if correlation := run.manifest["model"].get("company_correlation"):
        story += f" A company's own variation has a correlation of {correlation:.2f} between its lines."
    table = columns.table(
        "By company and line, the largest first",
        rows,
        columns.names("Company", "company"),
        columns.names("Line", "line"),
        columns.amounts("Premium", "premium"),
        columns.figure("Years", "periods", figures.fixed(0)),
        columns.figure("Level", "level", figures.fixed(2)),
        columns.figure(
            "Credibility", lambda row: "stated" if row["credibility"] is None else f"{row['credibility']:.0%}"
        ),
        columns.figure("Own cv", "cv", figures.share),
        note="A level of 1.10 is a loss ratio a tenth above the market's. Credibility is the weight of the company's "
        "record in it. The cv includes the doubt about the level, so it is high for a new or fast-changing book.",
        source="companies_fit",
    )
    lines = list(dict.fromkeys(row["line"] for row in rows))

    def chart(caption: str, key: str, axis: Axis) -> Chart | None:
        series = [
            PlotSeries(words.name(line), points(run.rows("companies_fit", line=line), "premium", key), colour, "dots")
            for line, colour in zip(lines, COLOURS, strict=False)
        ]
        note = f"The {len(series)} lines with the largest books are drawn." if len(series) < len(lines) else ""
        return plot(caption, Axis("Premium", log=True), axis, series, note=note)

    charts = [
        chart("Level by size", "level", Axis("Level", low=0)),
        chart("Own variation by size", "cv", Axis("cv", log=True)),
    ]
    return PageSection("Differences", "How the companies differ", [Text(words.say(story)), Beside(charts), table])
