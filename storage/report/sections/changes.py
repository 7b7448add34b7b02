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
_BEYOND_NOISE = {True: "yes", False: "no", None: ""}
_A_SECTION = 60


def _label(side: Row) -> str:
    title = words.name(side["title"])
    return words.say("{}, as of {}", title, side["as_of"]) if side["as_of"] else title


def movement(run: ReportedRun) -> PageSection | None:
    if "result_changes" not in run.table_names:
        return None
    moved = run.row("result_changes", scope="industry", measure="required_capital")
    steps = run.rows("waterfall", company=None)
    figure = partial(figures.estimate, std_error=moved["std_error"])
    shown = [
        (figure(moved["before"]), "before"),
        (figure(moved["after"]), "after"),
        (figures.signed(figure)(moved["change"]), "change"),
    ]
    sides = words.say("Before: {}. After: {}.", _label(run.answer["before"]), _label(run.answer["after"]))
    if moved["change"] and moved["significant"] is not None:
        sides = words.say(
            "The change is {} simulation noise. {}", "beyond" if moved["significant"] else "within", sides
        )
    causes = sorted((row for row in steps if row["change"]), key=lambda row: -abs(row["change"]))
    reasons = [(figures.signed(figure)(row["change"]), _STEPS[row["step"]].lower()) for row in causes[:3]]
    method = (
        "The earlier model is changed into the later one a step at a time, and run again after each. Another order "
        "would split the move differently."
    )
    why = Card("Why?", reasons or [("No move", "") if steps else ("Not known", "see the warnings")], [Text(method)])
    cards = Beside([Card("How did the market's required capital move?", shown, [Text(sides)]), why])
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
    rows = [
        {"company": name} | {row["step"]: row["change" if row["step"] in _STEPS else "required_capital"] for row in own}
        for name, own in grouped((row["company"], row) for row in run.rows("waterfall")).items()
        if name is not None
    ]
    return columns.table(
        "Each company's required capital, the largest move first",
        sorted(rows, key=lambda row: -abs(difference(row.get("after"), row.get("before")) or 0.0)),
        columns.names("Company", "company"),
        columns.estimates("Before", "before"),
        *(columns.changes(label, step) for step, label in _STEPS.items() if any(row.get(step) for row in rows)),
        columns.estimates("After", "after"),
        source="waterfall",
    )


def result_changes(run: ReportedRun) -> PageSection:
    market = [row for row in run.rows("result_changes", scope="industry") if row["measure"] != "sd"]
    lines = run.rows("result_changes", scope="line", basis="net", significant=True)
    lines = sorted(
        (row for row in lines if row["measure"] in ("mean", "var")), key=lambda row: -abs(row["change"] or 0)
    )
    level, levels = run.answer["after"]["capital_level"], {row["level"] or 0 for row in lines}
    shown = (None, level if level in levels else max(levels, default=0))
    companies = run.rows("result_changes", scope="company", measure="solvency_ratio")
    companies = sorted((row for row in companies if row["before"] != row["after"]), key=lambda row: row["change"] or 0)
    tables = [
        _changes("The whole market", market, None),
        _changes("Lines whose net claims moved beyond noise", [row for row in lines if row["level"] in shown], "line"),
        _changes("Companies' capital held over required, the largest fall first", companies, "company"),
    ]
    story = "A change is beyond noise if it exceeds three standard errors of simulation."
    return PageSection("Results", "What changed in the results", [Text(story), *tables])


def _measure(row: Row) -> str:
    if row["measure"] in _CLAIMS:
        return f"{figures.measure(row['measure'], row['level'])} of {row['basis']} claims"
    return "Held over required" if row["measure"] == "solvency_ratio" else words.sentence(words.spaced(row["measure"]))


def _changes(caption: str, rows: list[Row], scope: str | None) -> PageTable | None:
    def shown(key: str, row: Row) -> str:
        show = _SHARES.get(row["measure"], lambda value: figures.rounded(value, row["std_error"])[0])
        if key == "change":
            return figures.signed(show)(row[key]).replace("%", "\u00a0points")
        return "none simulated" if row["measure"] == "ruin_probability" and row[key] == 0 else show(row[key])

    return columns.table(
        caption,
        rows,
        columns.names(scope.title(), scope) if scope else None,
        columns.text("Figure", _measure) if scope != "company" else None,
        *(columns.figure(key.title(), partial(shown, key)) for key in ("before", "after", "change")),
        columns.figure("Beyond noise", lambda row: "" if row["change"] == 0 else _BEYOND_NOISE[row["significant"]]),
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
