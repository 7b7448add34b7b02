"""One contract at one allocation: the figures that `riskagg life` answers with at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from riskcore.life.figures import Figures
from riskcore.life.point_to_point import closed_form
from riskcore.life.shortfall import simulate
from riskcore.streams import Streams
from storage.documents import jsonable
from storage.model.life import LifeFile

FEW_SHORTFALLS = 50
# Beyond this standard deviation of its logarithm, a mean rests on paths too rare to be drawn.
WIDEST_LOG = 2.0


def contract_figures(file: LifeFile) -> dict[str, Figures]:
    """By method, the best first: the closed form if there is one, then the simulation."""
    market, contract, shares = file.market.build(), file.contract.build(), file.allocation.build().shares[None]
    methods = {"closed_form": closed_form(market, contract, shares)} if contract.has_closed_form else {}
    streams = Streams(file.simulation.seed).under("life")
    return methods | {"simulation": simulate(market, contract, shares, file.simulation.scenarios, streams)}


def contract_document(file: LifeFile, methods: dict[str, Figures]) -> dict[str, Any]:
    best, *others = (
        {"method": method} | {name: jsonable(values[0]) for name, values in figures.columns().items()}
        for method, figures in methods.items()
    )
    return best | {
        "allocation": file.allocation.model_dump(),
        "premium": file.contract.premium,
        "scenarios": file.simulation.scenarios,
        "simulated": others[0] if others else None,
        "warnings": list(_warnings(file, best)),
    }


def _warnings(file: LifeFile, row: dict[str, Any]) -> Iterator[str]:
    if row["fair_bonus_rate"] is None:
        yield "no terminal bonus rate is fair: the assets never end above the account"
    if row["method"] == "closed_form":
        return
    shortfalls = round(row["shortfall_probability"] * file.simulation.scenarios)
    if shortfalls < FEW_SHORTFALLS:
        yield f"only {shortfalls} scenarios end in a shortfall, so the risks and their errors are rough"
    if abs(row["account_value"] - 1) < 2 * row["account_value_std_error"]:
        yield "the account's value is within two standard errors of the premium, so `arbitrage` is uncertain"
    market, shares = file.market.build(), np.array([[1.0, 0, 0], file.allocation.build().shares])
    if market.log_growth(shares, file.contract.term, market.pricing)[2].max() > WIDEST_LOG**2:
        yield "assets or rates vary so much over the term that the fair rate's error is likely understated"
