"""Catastrophe lines: losses by return period, and the events that ruin the most companies."""

from collections.abc import Iterator

from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Block, Chart, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import PlotSeries, plot, points
from storage.report.charts.svg import COLOURS
from storage.report.run import ReportedRun

_CURVES = {"occurrence": "Largest occurrence", "aggregate": "Whole year"}


def catastrophes(run: ReportedRun) -> PageSection:
    lines = dict.fromkeys(row["line"] for row in run.rows("occurrence", company=None))
    blocks = [block for line in lines for block in _of_line(run, line)]
    return PageSection("Catastrophes", "When one event strikes the whole market", blocks)


def _of_line(run: ReportedRun, line: str) -> Iterator[Block]:
    bases = ("gross", "net") if run.rows("treaties", line=line) else ("gross",)
    rare = run.rows("occurrence", company=None, line=line, level=run.capital_level)
    said = {row["basis"]: figures.estimate(row["value"], row["std_error"]) for row in rare}
    story = "In {} years, one occurrence in {} costs the market more than {}{}."
    after = f", or {said['net']} after reinsurance" * (len(bases) > 1)
    yield Text(words.say(story, figures.one_in(run.capital_level), words.name(line), said["gross"], after))
    yield Beside([_chart(run, line, curve, bases) for curve in _CURVES])
    yield _by_return_period(run, line, bases)
    yield _by_company(run, line, bases)
    yield _worst_events(run, line, bases)


def _chart(run: ReportedRun, line: str, curve: str, bases: tuple[str, ...]) -> Chart | None:
    series = [
        PlotSeries(basis.capitalize(), points(rows, "return_period", "value"), colour)
        for basis, colour in zip(bases, COLOURS[len(bases) - 1 :: -1], strict=True)
        if (rows := run.rows(curve, company=None, line=line, basis=basis))
    ]
    caption = "The year's largest occurrence (OEP)" if curve == "occurrence" else "The year's total (AEP)"
    return plot(caption, Axis("Return period (years)", log=True), Axis(f"Loss{run.unit}", low=0), series)


def _side_by_side(run: ReportedRun, key: str, **values: object) -> list[Row]:
    """A row for each value of `key`, with the value of each curve and basis."""
    found: dict[object, Row] = {}
    for curve in _CURVES:
        for row in run.rows(curve, **values):
            own = found.setdefault(row[key], {key: row[key], "years": 0})
            name, years = f"{curve} {row['basis']}", max(own["years"], row["years"] or 0)
            own |= {name: row["value"], f"{name} error": row["std_error"], "years": years}
    return list(found.values())


def _amounts(bases: tuple[str, ...]) -> list[columns.PageColumn]:
    return [
        columns.estimates(heading + f", {basis}" * (len(bases) > 1), f"{curve} {basis}", f"{curve} {basis} error")
        for curve, heading in _CURVES.items()
        for basis in bases
    ]


def _by_return_period(run: ReportedRun, line: str, bases: tuple[str, ...]) -> PageTable | None:
    rows = _side_by_side(run, "return_period", company=None, line=line)
    net = "Net figures are after the line's own treaties; a stop-loss counts for the whole year only. "
    note = net if len(bases) > 1 else ""
    if years := max(row["years"] for row in rows):
        note += f"What the table does not give exactly is from {years:,} simulated years."
    return columns.table(
        words.say("The whole market's losses in {}, by return period", words.name(line)),
        rows,
        columns.figure("Years", "return_period", figures.number),
        *_amounts(bases),
        note=note,
    )


def _by_company(run: ReportedRun, line: str, bases: tuple[str, ...]) -> PageTable | None:
    capital = {row["company"]: row["capital"] for row in run.rows("solvency")}
    rows = [row for row in _side_by_side(run, "company", line=line, level=run.capital_level) if row["company"]]
    for row in rows:
        row["capital"] = capital[row["company"]]
        row["of capital"] = figures.quotient(row["occurrence net"], max(row["capital"] or 0.0, 0.0))
    rows.sort(key=lambda row: (-(row["of capital"] or 0.0), -row["occurrence net"]))
    return columns.table(
        f"Each company's own {figures.one_in(run.capital_level)} year",
        rows if len(rows) > 1 else [],
        columns.names("Company", "company"),
        *_amounts(bases),
        columns.amounts("Capital", "capital"),
        columns.figure("Occurrence kept, over capital", "of capital", figures.share),
        shown=8,
        source="occurrence",
    )


def _worst_events(run: ReportedRun, line: str, bases: tuple[str, ...]) -> PageTable | None:
    rows = run.rows("ruinous_events", line=line)
    ruinous = any(row["ruined"] for row in rows)
    return columns.table(
        "The events that ruin the most companies" if ruinous else "The costliest events",
        rows,
        columns.names("Peril", "peril") if any(row["peril"] for row in rows) else None,
        columns.names("Event", "event"),
        columns.figure("In year", lambda row: "" if row["year"] is None else row["year"]),
        columns.figure("Once in years", lambda row: figures.rough(1 / row["rate"]) if row["rate"] else ""),
        *(columns.amounts(basis.capitalize(), basis) for basis in bases),
        columns.figure("Ruined", "ruined", figures.fixed(0)),
        columns.amounts("Deficit", "deficit"),
        columns.text("Companies", lambda row: words.name(_clipped(row["companies"])) if row["companies"] else ""),
        note="Each event is taken at its mean loss, as the year's only one. A company is ruined if what it keeps, with "
        "any reinstatement premium, exceeds its capital. A stress that replays the event adds the rest of the year.",
        shown=8,
    )


def _clipped(names: str, most: int = 80) -> str:
    return names if len(names) <= most else names[:most].rpartition(", ")[0] + " and others"
