"""The first screen: how much capital the market needs, who is short, what drives it, and how sure we are."""

import math
from collections.abc import Iterator

from markupsafe import Markup
from scipy.special import ndtri, stdtr

from storage.documents import Row
from storage.model.coverage import NAMES, coverage
from storage.report import columns, figures, words
from storage.report.blocks import Beside, Card, Items, PageSection, Text
from storage.report.figures import estimate, finite, quotient
from storage.report.run import ReportedRun
from storage.report.sections.allocation import contributions
from storage.report.sections.companies import RATIO, REGIMES, REQUIRED, RUIN, is_short, too_close
from storage.report.sections.dependence import compared, copula_methods
from storage.report.sections.stresses import worst_stress
from storage.report.words import say

_NAMED = 4
_SHORT_HISTORY = 30


def summary(run: ReportedRun) -> PageSection:
    if not run.companies:
        return not_modelled()
    cards = Beside([_need(run), _short(run), _drivers(run), _confidence(run)])
    return PageSection("Summary", "", [cards, Text(say('<span class="note">{}</span>', coverage(run.model)))])


def not_modelled() -> PageSection:
    story = "The model holds no risk for this business, so the run says nothing of its solvency."
    card = Card("Is there enough capital?", [("Not modelled", "")], [Text(story)], "doubt")
    return PageSection("Summary", "", [card])


def headline(row: Row) -> Markup:
    """Required capital, as in "22.7 million ± 0.4"."""
    return say("{}<small> {}</small>", *figures.estimate_and_margin(*(row[key] for key in REQUIRED)))


def _total(companies: list[Row], key: str) -> str:
    error = figures.combined(*(row["required_capital_std_error"] for row in companies))
    return estimate(math.fsum(row[key] for row in companies), error)


def _need(run: ReportedRun) -> Card:
    market, several = run.market, len(run.companies) > 1
    required, capital, bad_year = market["required_capital"], market["capital"], figures.one_in(run.capital_level)
    alone = _total(run.companies, "required_capital")
    shown: list[tuple[str, str]] = [(headline(market), "required, as one pool" if several else "required")]
    if several and (capital is None or not required):
        shown.append((alone, "company by company"))
    if capital is not None:
        shown.append((figures.given(capital), "held"))
    if market["solvency_ratio"] is not None:
        shown.append((figures.ratio(market["solvency_ratio"]), "held over required"))

    story = (
        f"The requirement covers the year's loss in all but {bad_year} years ({figures.level(run.capital_level)})."
        if required
        else f"The market's premiums are enough even in a year as bad as {bad_year}."
    )
    if finite(profit := market["profit"]) and profit:
        size = estimate(abs(profit), market["profit_std_error"])
        story += f" An average year makes a {'profit' if profit > 0 else 'loss'} of {size}."
    texts = [story]
    if several:
        texts.append(say("Companies do not share capital. Each by itself, they need <b>{}</b> in all.", alone))
    if capital is None and market["premium"]:
        texts.append("The model has no expenses, so all premium is set against claims. That understates the need.")
    return Card("How much capital does the market need?", shown, list(map(Text, texts)), "bad" * is_short(market))


def _short(run: ReportedRun) -> Card:
    question, total = "Who is short?", len(run.companies)
    name, required = columns.names("Company", "company"), columns.estimates("Required", *REQUIRED)
    if run.market["capital"] is None:
        needy = [row for row in run.companies if row["required_capital"]]
        largest = columns.table("", needy[:_NAMED], name, required, columns.amounts("Premium", "premium"))
        story = f"{len(needy):,} of {words.companies(total)} need{'s' * (len(needy) == 1)} capital"
        shown = [("Not known", "the model has no table of companies' capital")]
        return Card(question, shown, [Text(story + (". The largest needs:" if len(needy) > _NAMED else ".")), largest])

    short = sorted(filter(is_short, run.companies), key=lambda row: -row["shortfall"])
    weakest = columns.table(
        "",
        [*(row | {"mark": "bad"} for row in short[:_NAMED]), *run.companies[len(short) : _NAMED - 1]],
        columns.names("Largest gaps" if len(short) > _NAMED else "The weakest", "company"),
        columns.estimates("Short by", lambda row: row["shortfall"] or None, REQUIRED[1]) if short else required,
        RATIO,
        RUIN,
    )
    shown = [(f"{len(short):,} of {total:,}", "companies short of capital")]
    if short:
        shown.append((_total(short, "shortfall"), "missing in all"))
    remarks = list(_remarks(run, len(short)))
    tone = "bad" if short else "doubt" if run.unmodelled else "good"
    return Card(question, shown, [weakest, Text(Markup(" ").join(remarks)) if remarks else None], tone)


def _remarks(run: ReportedRun, short: int) -> Iterator[str]:
    if short > _NAMED:
        yield say('The <a href="#companies">league table</a> has the other {}.', short - _NAMED)
    if run.unmodelled:
        yield say("Not modelled: {}.", words.listed([words.name(row["company"]) for row in run.unmodelled], 3))
    if close := [words.name(row["company"]) for row in run.companies if too_close(row)]:
        yield say("Too close to call: {}.", words.listed(close, 3))
    held = {row["company"]: row for row in run.companies}
    for regime, label in REGIMES.items():
        if rows := [row for row in run.rows("standard_formula", regime=regime) if row["company"] in held]:
            count = sum(is_short(held[row["company"]] | row) for row in rows)
            yield f"The formula of {label} leaves {words.companies(count) if count else 'no company'} short."


def _drivers(run: ReportedRun) -> Card:
    question, rows = "What drives it?", contributions(run, "line")
    if not rows:
        shortfalls = run.measures("line", "net", "es")
        heavy = [words.name(line) for line, row in shortfalls.items() if not finite(row["value"])]
        if not heavy:
            return Card(question, [("Nothing", "the market's claims are the same in every simulated year")])
        story = "Claims there have no finite average, so the risk cannot be split into shares."
        return Card(question, [(words.listed(heavy, 3), "so heavy a tail outweighs all else")], [Text(story)])
    first = rows[0]
    shown = [(words.name(first["line"]), f"brings {figures.share(first['share'])} of the extra claims in bad years")]
    if len(rows) > _NAMED + 1:
        rows = [*rows[:_NAMED], {"share": math.fsum(row["share"] for row in rows[_NAMED:]), "rest": len(rows) - _NAMED}]
    shares = columns.table(
        "",
        rows if len(rows) > 1 else [],
        columns.names("", "line", f"{rows[-1].get('rest')} other lines"),
        columns.bars("", "share"),
        columns.figure("", "share", figures.share),
        style="wide",
    )
    remarks = list(_by_risk(run))
    if len(largest := contributions(run, "company")) > 1:
        company, share = words.name(largest[0]["company"]), figures.share(largest[0]["share"])
        remarks.append(say("Of the extra claims, {} brings {}.", company, share))
    gross, net = (run.claims(basis, "var")[0] for basis in ("gross", "net"))
    if run.reinsured and gross > 0:
        remarks.append(say("Reinsurance takes {} off a bad year's claims.", figures.share(1 - net / gross)))
    return Card(question, shown, [shares, Text(Markup(" ").join(remarks))])


def _by_risk(run: ReportedRun) -> Iterator[str]:
    """Claims are only a part of the whole loss."""
    parts = sorted(run.rows("capital", company=None), key=lambda row: -row["allocated"])
    if len(parts) > 1 and (required := run.market["required_capital"]):
        shares = [f"{NAMES[row['risk']]} {figures.ratio(row['allocated'] / required)}" for row in parts]
        yield say('<a href="#capital">Capital by risk</a>: {}.', ", ".join(shares))


def _confidence(run: ReportedRun) -> Card:
    required, error = run.market["required_capital"], run.market["required_capital_std_error"]
    what = "required capital"
    if not required:
        (required, error), what = run.claims("net", "var"), f"the claims of a {figures.one_in(run.level)} year"
    relative = quotient(error, abs(required))
    noise = figures.probability_margin(relative) if relative else "Not known"
    shown = [(noise if error != 0 else "±\u00a00%", f"simulation noise in {what} (two standard errors)")]
    failed = len(run.rows("checks", passed=False))
    tone = "bad" if failed else "doubt" if run.manifest["warnings"] else ""
    return Card("How sure are we?", shown, [Items(list(_doubts(run, failed)))], tone)


def _doubts(run: ReportedRun, failed: int) -> Iterator[str]:
    """Noise is the least of it: what the model assumes matters more."""
    if len(run.model["lines"]) > 1 and run.model.get("dependence", {}).get("family", "independence") == "independence":
        yield "The lines are assumed independent. If their bad years coincide, more capital is needed."
    fitted = run.rows("fits", chosen=True, quantity="loss_ratio")
    if periods := [row["points"] for row in fitted if row["points"] < _SHORT_HISTORY]:
        least = f"{'as few as' if len(set(periods)) > 1 else 'only'} {min(periods):,} periods"
        yield f"For {words.counted(len(periods), 'line')}, loss ratios are fitted to {least} of history."
    if run.has("aggregation"):
        _, rows = compared(run)
        if rows["model"]["capital"] and rows["model"]["capital"] > 0:
            moves = [rows[method]["capital"] / rows["model"]["capital"] - 1 for method in copula_methods(rows)]
            low, high = (figures.signed(figures.ratio)(round(pick(moves), 2)) for pick in (min, max))
            story = '<a href="#aggregation">Other copulas</a> move the extra claims of a bad year by {} to {}.'
            yield say(story, low, high)
    if worst := worst_stress(run):
        story = 'Under the <a href="#stresses">hardest stress</a>, {}, the market needs {}.'
        yield say(story, words.name(worst["stress"]), estimate(*(worst[key] for key in REQUIRED)))
    if run.lines_with_one_ratio:
        story = 'In {}, <a href="#companies">all companies share one loss ratio</a>, which understates their needs.'
        yield say(story, words.counted(len(run.lines_with_one_ratio), "line"))
    yield _parameter_risk(run)
    passed, count = len(run.rows("checks", passed=True)), len(run.manifest["warnings"])
    verdict = f"{failed or passed:,} of {passed + failed:,} self-checks {'failed' if failed else 'passed'}"
    warned = say('<a href="#checks">{}</a> to read', words.counted(count, "warning")) if count else "no warnings"
    yield say("{}; {}.", verdict, warned) if passed + failed else say("No self-check applies; {}.", warned)


def _parameter_risk(run: ReportedRun) -> str:
    """A normal's fitted quantile is passed with probability P(t(n - 1) > z sqrt((n - 1) / (n + 1))), on n points."""
    points = [row["points"] for row in run.rows("fits", chosen=True) if row["points"] and row["points"] > 1]
    if not points:
        return "The parameters are taken as stated. Any error in them comes on top of this noise."
    if run.model["simulation"].get("parameter_risk"):
        return "The uncertainty of fitted parameters is included. Error in the data or the choice of model is not."
    n = min(points)
    chance = stdtr(n - 1, -ndtri(run.capital_level) * math.sqrt((n - 1) / (n + 1)))
    return (
        f"Parameter risk is left out. A normal or lognormal fitted to {n:,} points passes its "
        f"{figures.level(run.capital_level)} level in {figures.rough(100 * chance)}% of years."
    )
