"""A plain verdict on each risk."""

from collections.abc import Sequence

from flows import terminal
from riskcore.backtest.breaches import SIZE
from storage.documents import Row, grouped
from storage.report.sections.backtest import RISKS, SCOPES, p_value

_HEADLINES = {
    "too_low": "The VaR is too low",
    "too_high": "The VaR is too high",
    "mixed": "The VaR at this level stands, but other tests fail",
    "consistent": "The breaches are within chance",
}


def verdicts(summary: Sequence[Row], level: float) -> list[Row]:
    """`summary` has each risk's rows with the companies' first, if their outcomes are known."""
    return [_verdict(rows, level) for rows in grouped((row["risk"], row) for row in summary).values()]


def _verdict(rows: Sequence[Row], level: float) -> Row:
    """One test decides. The others share one more chance of a false alarm among them (Bonferroni)."""
    main = next(row for row in rows if row["level"] == level)
    others = [row for row in rows if row is not main and row["p_value"] < SIZE / (len(rows) - 1)]
    if main["p_value"] < SIZE:
        verdict = "too_low" if _too_many(main) else "too_high"
    else:
        verdict = "mixed" if others else "consistent"
    text = [
        f"For {SCOPES[main['scope']]}, {RISKS[main['risk']]} passed the {terminal.level(level)} VaR in "
        f"{main['breaches']:,} of {main['forecasts']:,} forecasts ({main['breaches'] / main['forecasts']:.2%}).",
        f"The model expects {main['expected']:,.2f}, and allows {main['low']:,} to {main['high']:,}.",
        _finding(main),
    ]
    if verdict == "mixed":
        failed = (
            f"too {'many' if _too_many(row) else 'few'} at {terminal.level(row['level'])} for {SCOPES[row['scope']]}"
            for row in others
        )
        text.append(f"But there are {'; '.join(failed)}.")
    return main | {"verdict": verdict, "headline": _HEADLINES[verdict], "text": " ".join(text)}


def _too_many(row: Row) -> bool:
    return bool(row["p_too_many"] < row["p_too_few"])


def _finding(row: Row) -> str:
    chance = f"(p-value {p_value(row['p_value'])})"
    if row["p_value"] >= SIZE:
        return f"Chance can explain that {chance}, though a few years can show only a large error."
    if row["low"] <= row["breaches"] <= row["high"]:
        return f"But the breaches fall in {'more' if _too_many(row) else 'fewer'} of the years than it allows {chance}."
    return f"Chance does not explain that {chance}."
