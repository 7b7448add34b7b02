"""The search over allocations, cut into pieces for the cluster. Every piece draws the same paths from the seed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from riskcore.arrays import Floats
from riskcore.life.contracts import Contract
from riskcore.life.figures import Figures
from riskcore.life.market import Economy
from riskcore.life.strategy import evaluate, risks
from riskcore.streams import Streams

PIECE = 256  # Allocations in a task: enough to make drawing the paths again a small part of its cost.
# The least of many noisy risks is too low, so an optimum is measured again, on this many times as many new paths.
MORE_PATHS = 10


def search_piece(
    market: Economy, variants: Sequence[Contract], shares: Floats, scenarios: int, seed: int
) -> tuple[pa.Table, Floats]:
    """All figures of the first variant, and the risks of all: (variants, measures, allocations)."""
    streams = Streams(seed).under("life search")
    figures = evaluate(market, variants[0], shares, scenarios, streams)
    risk = np.array([[figures.shortfall_probability, figures.expected_deficit]])
    if len(variants) > 1:
        risk = np.concatenate([risk, risks(market, variants[1:], shares, scenarios, streams)])
    return figures_table(shares, figures), risk


def measure_optima(market: Economy, contract: Contract, shares: Floats, scenarios: int, seed: int) -> pa.Table:
    figures = evaluate(market, contract, shares, MORE_PATHS * scenarios, Streams(seed).under("life optimum"))
    return figures_table(shares, figures)


def figures_table(shares: Floats, figures: Figures) -> pa.Table:
    """One row an allocation. A fair rate that does not exist is null."""
    columns: dict[str, Any] = dict(zip(("cash", "equity", "bonds"), shares.T, strict=True)) | figures.columns()
    return pa.table({name: pa.array(values, mask=np.isnan(values)) for name, values in columns.items()})
