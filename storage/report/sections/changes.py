"""Two runs compared: why capital moved, which results changed beyond noise, and which inputs differ."""

from functools import partial

from storage.documents import Row, grouped
from storage.model.lines import KINDS
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Card, PageSection, PageTable, Text
from storage.report.figures import difference
from storage.report.run import ReportedRun

_LAST_STEPS = ("investments", "parameters", "dependence", "reinsurance", "simulation")
_STEPS = {
    step: words.sentence(words.spaced(step))
    for step in ("capital_level", "exposure", *(kind.own_step for kind in KINDS if kind.own_step), *_LAST_STEPS)
}
_CLAIMS = ("mean", "sd", "var", "es")
_SHARES = {"solvency_ratio": figures.ratio, "ruin_probability": figures.probability}
_A_SECTION = 60


def _label(side: Row) -> str:
    return (
        words.say("{}, as of {}", words.name(side["title"]), side["as_of"])
        if side["as_of"]
        else words.name(side["title"])
    )


def movement(run: ReportedRun) -> PageSection | None:
    if "result_changes" not in run.table_names:
        return None
    moved, steps = (
        run.row("result_changes", scope="industry", measure="required_capital"),
        run.rows("waterfall", company=None),
    )
    figure = partial(figures.estimate, std_error=moved["std_error"])
    shown = [
        (figure(moved["before"]), "before"),
        (figure(moved["after"]), "after"),
        (figures.signed(figure)(moved["change"]), "change"),
    ]
    noise = (
        ""
        if not moved["change"] or moved["significant"] is None
        else f"The change is {'beyond' if moved['significant'] else 'within'} simulation noise. "
    )
    sides = Text(
        words.say("{}Before: {}. After: {}.", noise, _label(run.answer["before"]), _label(run.answer["after"]))
    )
    causes = sorted((row for row in steps if row["change"]), key=lambda row: -abs(row["change"]))
    reasons = [(figures.signed(figure)(row["change"]), _STEPS[row["step"]].lower()) for row in causes[:3]]
    method = (
        "The earlier model is changed into the later one a step at a time, and run again after each. Another order "
        "would split the move differently."
    )
    why = Card("Why?", reasons or [("No move", "") if steps else ("Not known", "see the warnings")], [Text(method)])
    cards = Beside([Card("How did the market's required capital move?", shown, [sides]), why])
    return PageSection("Capital", "", [cards, _waterfall(steps), _by_company(run)])


def _waterfall(steps: list[Row]) -> PageTable | None:
    ends = {"before": "Before", "after": "After"}
    return columns.table(
        "From the earlier requirement to the later",
        [row | {"mark": "total" * (row["change"] is None)} for row in steps],
        columns.text("Step", lambda row: (_STEPS | ends)[row["step"]]),
        columns.changes("Change", "change"),
        *columns.with_margins("Required capital", "required_capital", "std_error"),
        columns.bars(
            "",
            "required_capital",
            start=lambda row: 0.0 if row["change"] is None else row["required_capital"] - row["change"],
        ),
        note="Simulation is the effect of another seed, number of scenarios or software. Required capital covers the "
        "risks in the model, with expected profit credited, and is not a statutory figure.",
        style="waterfall",
    )


def _by_company(run: ReportedRun) -> PageTable | None:
    rows: dict[str, Row] = {}
    for row in run.rows("waterfall"):
        if row["company"] is not None:
            step = {row["step"]: row["change"] if row["step"] in _STEPS else row["required_capital"]}
            rows.setdefault(row["company"], {"company": row["company"]}).update(step)
    return columns.table(
        "Each company's required capital, the largest move first",
        sorted(rows.values(), key=lambda row: -abs(difference(row.get("after"), row.get("before")) or 0.0)),
        columns.names("Company", "company"),
        columns.estimates("Before", "before"),
        *(
            columns.changes(label, step)
            for step, label in _STEPS.items()
            if any(row.get(step) for row in rows.values())
        ),
        columns.estimates("After", "after"),
        source="waterfall",
    )


def result_changes(run: ReportedRun) -> PageSection:
    level = run.answer["after"]["capital_level"]
    lines = [
        row
        for row in run.rows("result_changes", scope="line", basis="net", significant=True)
        if row["measure"] in ("mean", "var")
    ]
    level = (
        level if any(row["level"] == level for row in lines) else max((row["level"] or 0 for row in lines), default=0)
    )
    lines.sort(key=lambda row: -abs(row["change"] or 0))
    companies = run.rows("result_changes", scope="company", measure="solvency_ratio")
    companies = [row for row in companies if row["before"] != row["after"]]
    tables = [
        _changes(
            "The whole market",
            [row for row in run.rows("result_changes", scope="industry") if row["measure"] != "sd"],
            None,
        ),
        _changes(
            "Lines whose net claims moved beyond noise", [row for row in lines if row["level"] in (None, level)], "line"
        ),
        _changes(
            "Companies' capital held over required, the largest fall first",
            sorted(companies, key=lambda row: row["change"] or 0),
            "company",
        ),
    ]
    story = "A change is beyond noise if it exceeds three standard errors of simulation."
    return PageSection("Results", "What changed in the results", [Text(story), *tables])


def _measure(row: Row) -> str:
    if row["measure"] in _CLAIMS:
        return f"{figures.measure(row['measure'], row['level'])} of {row['basis']} claims"
    return "Held over required" if row["measure"] == "solvency_ratio" else words.sentence(words.spaced(row["measure"]))


def _changes(caption: str, rows: list[Row], scope: str | None) -> PageTable | None:
    def shown(row: Row, key: str) -> str:
        show = _SHARES.get(row["measure"], lambda value: figures.rounded(value, row["std_error"])[0])
        if key == "change":
            return figures.signed(show)(row[key]).replace("%", "\u00a0points")
        return "none simulated" if row["measure"] == "ruin_probability" and row[key] == 0 else show(row[key])

    return columns.table(
        caption,
        rows,
        columns.names(scope.title(), scope) if scope else None,
        columns.text("Figure", _measure) if scope != "company" else None,
        columns.figure("Before", lambda row: shown(row, "before")),
        columns.figure("After", lambda row: shown(row, "after")),
        columns.figure("Change", lambda row: shown(row, "change")),
        columns.figure(
            "Beyond noise",
            lambda row: (
                "" if row["significant"] is None or row["change"] == 0 else "yes" if row["significant"] else "no"
            ),
        ),
        source="result_changes",
    )


def input_changes(run: ReportedRun) -> PageSection | None:
    if "input_changes" not in run.table_names:
        return None
    tables = [
        columns.table(
            f"{words.sentence(section)}: {words.counted(len(rows), 'change')}",
            rows[:_A_SECTION],
            columns.text("Item", "item"),
            columns.text("Before", lambda row: _cut(row["before"])),
            columns.text("After", lambda row: _cut(row["after"])),
            note=f"These are the first {_A_SECTION}; input_changes.parquet has them all." * (len(rows) > _A_SECTION),
            shown=8,
            style="even",
        )
        for section, rows in grouped((row["section"], row) for row in run.rows("input_changes")).items()
    ]
    return PageSection("Inputs", "What changed in the inputs", tables or [Text("Nothing.")])


def _cut(text: str | None) -> str:
    return words.say("<i>absent</i>") if text is None else text if len(text) <= 240 else f"{text[:240]}…"
