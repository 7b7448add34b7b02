"""How the lines depend on each other, and how much of the capital is a choice of dependence."""

import json
import math

from storage.documents import Row
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Block, Listing, PageSection, PageTable, Text
from storage.report.charts.grids import BLUE, RED, Cell, matrix, tint
from storage.report.charts.tree import tree
from storage.report.figures import estimate, finite, quotient
from storage.report.run import ReportedRun
from storage.report.sections.companies import REGIMES
from storage.report.sections.fits import estimates, with_aic_gaps

_WIDEST_MATRIX = 24
_FAMILIES = {"t": "Student t", "independence": "Independence"}
_HEADINGS = {"tau": "Kendall's tau", "rho": "Spearman's rho", "tail_lower": "Lower tail", "tail_upper": "Upper tail"}
_MEASURES = [columns.figure(heading, key, figures.fixed(2)) for key, heading in _HEADINGS.items()]
_METHODS = REGIMES | {
    "model": "This model",
    "sum": "Sum of the lines",
    "square_root": "Square-root formula",
    "variance_covariance": "Variance-covariance",
    "historical_simulation": "Historical simulation",
    "best": "Best that any dependence allows",
    "worst": "Worst that any dependence allows",
}


def dependence(run: ReportedRun) -> PageSection | None:
    several = run.has("risk") and len(run.model["lines"]) > 1
    if not several and not run.has("copula_fits"):
        return None
    blocks = [_story(run), _benefit(run) if several else None, *_structure(run), *_copula_fits(run)]
    return PageSection("Dependence", "How the lines move together", blocks)


def _family(name: str) -> str:
    return _FAMILIES.get(name, name.title())


def _story(run: ReportedRun) -> Text:
    chosen = run.row("copula_fits", chosen=True)
    spec = json.loads(chosen["model"]) if chosen else run.model.get("dependence", {})
    if spec.get("family", "independence") == "independence":
        return Text("The lines are assumed to be independent: a bad year in one says nothing of the others.")
    nested = any(isinstance(member, dict) for member in spec.get("members", ()))
    copula = "survival " * bool(spec.get("survival")) + "nested " * nested + _family(spec["family"])
    story = f"The lines are linked by a {copula} copula"
    story += f", the best fit to {chosen['points']:,} observations." if chosen else ", which is assumed and not fitted."
    pairs = run.rows("dependence")
    if len({(round(row["tau"], 9), round(row["tail_upper"], 9)) for row in pairs}) == 1:
        tau, upper = (figures.fixed(2)(pairs[0][key]) for key in ("tau", "tail_upper"))
        story += (
            f" {'Each pair has' if pairs[1:] else 'They have'} a Kendall's tau of {tau} and an upper tail dependence "
            f"of {upper}."
        )
    if pairs:
        story += " Upper tail dependence is the chance that one line has an extreme year, given that the other does."
    linked = {row[key] for row in pairs for key in ("line", "other_line")}
    if pairs and (others := [words.name(line) for line in run.model.get("lines", ()) if line not in linked]):
        return Text(words.say("{} Independent of the rest: {}.", story, words.listed(others, 10)))
    return Text(story)


def _benefit(run: ReportedRun) -> Text | None:
    lines = run.measures("line", "net", "var").values()
    alone, error = math.fsum(row["value"] for row in lines), figures.combined(*(row["std_error"] for row in lines))
    together, own_error = run.claims("net", "var")
    story = (
        f"At {figures.level(run.level)} the lines' own {'net ' * run.reinsured}VaRs add up to "
        f"{estimate(alone, error)}, and the market's is {estimate(together, own_error)}"
    )
    if together > alone + 1e-9 * abs(alone):
        return Text(f"{story}. That is more than the sum, as can happen to VaR with rare or very heavy losses.")
    return Text(f"{story}: diversification saves {estimate(max(alone - together, 0), error)}.")


def _structure(run: ReportedRun) -> list[Block]:
    nodes, pairs = run.rows("dependence_tree"), run.rows("dependence")
    drawing = tree(nodes) if sum(node["line"] is None for node in nodes) > 1 else None
    if len({round(row["tau"], 9) for row in pairs}) < 2:
        return [drawing]
    lines = list(dict.fromkeys(row[key] for row in pairs for key in ("line", "other_line")))
    if len(lines) > _WIDEST_MATRIX:
        return [drawing, _strongest(pairs)]
    grid = _matrix(lines, pairs)
    return [Beside([drawing, grid])] if len(lines) <= 10 else [drawing, grid]


def _matrix(lines: list[str], pairs: list[Row]) -> PageTable:
    found = {frozenset((row["line"], row["other_line"])): row for row in pairs}

    def cell(row: int, column: int) -> Cell:
        if row == column:
            return "", ""
        value = found[frozenset((lines[row], lines[column]))]["tau" if row > column else "tail_upper"]
        return figures.fixed(2)(value), tint(BLUE if row > column else RED, abs(value))

    return matrix(
        "Each pair of lines",
        [words.say("{}. {}", k, words.name(line)) for k, line in enumerate(lines, 1)],
        [str(k) for k in range(1, len(lines) + 1)],
        cell,
        "Below the diagonal, in blue: Kendall's tau. Above it, in red: upper tail dependence.",
    )


def _strongest(pairs: list[Row]) -> PageTable | None:
    return columns.table(
        "The most strongly linked pairs; dependence.parquet has all",
        sorted(pairs, key=lambda row: -abs(row["tau"]))[: columns.SHOWN],
        columns.names("Line", "line"),
        columns.names("Other line", "other_line"),
        *_MEASURES,
    )


def _copula_fits(run: ReportedRun) -> list[Block]:
    rows = with_aic_gaps(run.rows("copula_fits"))
    if not rows:
        return []
    structures = {"nested": ", nested", "matrix": ", full matrix"}
    ranking = columns.table(
        "Copulas tried, the best first",
        rows,
        columns.text("Copula", lambda row: _family(row["family"]) + structures.get(row["structure"], "")),
        columns.figure("Log-likelihood", "loglik", figures.fixed(1)),
        columns.figure("AIC above best", "aic_gap", figures.fixed(1)),
        columns.figure("p-value", "p_value", figures.fixed(3)),
        *_MEASURES,
        columns.text("Why it failed", "failure"),
        note="An AIC within 2 of the best is about as good. A p-value below 0.05 speaks against the copula. "
        "Tau, rho and tail dependence are means over all pairs.",
    )
    best = rows[0]
    parameters = Text(words.say("Parameters of the best, ± standard error: {}.", estimates(best)))
    return [ranking, parameters, None if run.model else Listing("For a model file", f"dependence: {best['model']}")]


def aggregation(run: ReportedRun) -> PageSection:
    basis, var = compared(run)
    es = {
        row["method"]: {"es": row["value"], "es_error": row["std_error"]}
        for row in run.rows("aggregation", basis=basis, measure="es", level=run.level)
    }
    bounds = ["best", "worst"]
    groups = (["model"], ["independence", *copula_methods(var)], [key for key in var if key not in bounds], bounds)
    ordered = dict.fromkeys(method for group in groups for method in sorted(group, key=lambda m: var[m]["value"]))
    rows = [var[method] | es.get(method, {}) | {"mark": "chosen" * (method == "model")} for method in ordered]
    own = var["model"]["capital"]
    table = columns.table(
        f"The market's {basis} claims at {figures.level(run.level)}, by method of aggregation",
        rows + run.rows("aggregation", basis=None),
        columns.text("Method", lambda row: _METHODS.get(row["method"]) or _method(row["method"])),
        *columns.with_margins("VaR", "value", "std_error"),
        columns.estimates("ES", "es", "es_error"),
        columns.estimates("Saved by diversifying", "diversification_benefit", "std_error"),
        columns.estimates("VaR less mean", "capital", "std_error"),
        columns.figure("Against this model", lambda row: quotient(row["capital"], own), figures.ratio),
        columns.bars("", "capital" if finite(own) else "value", rule=own if finite(own) else var["model"]["value"]),
        note="VaR less mean credits no profit, so it differs from required capital. The saving is against the sum of "
        "the lines' VaRs. A standard formula shows its own requirement, on the lines assigned to it.",
        shown=30,
        style="dense",
    )
    fitted = var["gumbel"]["source"] == "history"
    low, high = (estimate(pick(var[method]["value"] for method in copula_methods(var))) for pick in (min, max))
    story = (
        "The lines' own simulated years stay the same here, and only the way they are joined changes. Under ten "
        f"copulas {'fitted to the history' if fitted else 'matched to the Kendall tau of the model'}, the market's "
        f"{basis} VaR runs from {low} to {high}. With nothing known of dependence it could lie anywhere from "
        f"{estimate(var['best']['value'])} to {estimate(var['worst']['value'])}."
    )
    return PageSection("Aggregation", "How much is a choice of model", [Text(story), table])


def compared(run: ReportedRun) -> tuple[str, dict[str, Row]]:
    """The basis of the comparison, net if the run has it, and its VaR rows by method."""
    basis = "net" if run.row("aggregation", basis="net") else "gross"
    return basis, {row["method"]: row for row in run.rows("aggregation", basis=basis, measure="var", level=run.level)}


def copula_methods(rows: dict[str, Row]) -> list[str]:
    return [method for method, row in rows.items() if row["copula"] and method != "model"]


def _method(key: str) -> str:
    family = _family(key.removeprefix("nested_"))
    return family if key == "independence" else f"{'Nested ' * key.startswith('nested_')}{family} copula"
