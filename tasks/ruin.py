"""Ultimate ruin of a market's policy cells, and of pools of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from riskcore.ruin import adjust
from riskcore.ruin.book import QUICK, NetBook
from riskcore.ruin.ultimate import Effort, ultimate_ruin
from storage.documents import Row, grouped
from tasks.batches import joined
from tasks.lines.policy import policy_cells
from tasks.prepare import Recipe

Cell = tuple[str, str]  # company, line
Books = dict[Cell, NetBook]
ASSUMPTION = (
    "Assumes independent Poisson claims: known parameters, no frequency factor, no copula, and the same book for ever."
)
# About a millisecond a cell.
_BRISK = Effort(gap=0.02, products=2**19)


def line_books(recipe: Recipe, incomes: Mapping[str, float], per_octave: int = QUICK) -> Books:
    """The books of the companies in `incomes`, which holds their premiums in this line less expenses."""
    cells = policy_cells(recipe)
    return {(name, recipe.name): NetBook.of(*cells[name][1:], income, per_octave) for name, income in incomes.items()}


def cell_rows(lines: Sequence[Books], capitals: Mapping[str, float], unpriced: Sequence[Cell]) -> list[Row]:
    # Of a copy, or each book would keep the tables that were made of it.
    return [
        {"scope": "company_line", "company": company, "line": line}
        | _figures(replace(book), capitals[company], priced=(company, line) not in unpriced)
        for books in lines
        for (company, line), book in books.items()
    ]


def pooled_rows(
    capitals: Mapping[str | None, float], unpriced: Sequence[Cell], batches: Sequence[Sequence[Books]]
) -> list[Row]:
    """For each of these companies, all its policy lines as one stream of claims. None stands for the market."""
    cells = (cell for line in joined(batches) for cell in line.items())
    rows, own = [], grouped((name, book) for (company, _), book in cells for name in (None, company))
    for name, capital in capitals.items():
        priced = not any(name in (None, company) for company, _ in unpriced)
        scope = "industry" if name is None else "company"
        rows.append({"scope": scope, "company": name} | _figures(NetBook.pooled(own[name]), capital, priced=priced))
    return rows


def left_out_note(names: Iterable[str]) -> str | None:
    listed = ", ".join(f"'{name}'" for name in names)
    return (
        f"Left out with their premiums, because they act on the year and not on a claim: {listed}." if listed else None
    )


def _figures(book: NetBook, capital: float, *, priced: bool) -> Row:
    row: Row = {"capital": None if math.isnan(capital) else capital, "claim_rate": book.rate}
    reason: str | None
    if not book.expected_claims > 0:
        reason = "No claim is left to the insurer, so there is no surplus process."
    elif math.isinf(book.expected_claims):
        row |= {"mean_claim": math.inf, "probability": 1.0, "lower": 1.0, "upper": 1.0}
        reason = "The net claims have no finite mean, so ultimate ruin is certain."
    elif not priced:
        row["mean_claim"] = book.mean
        reason = "A policy cell has no premium, so the loading is unknown."
    else:
        adjustment = adjust(book, book.loading)
        row |= {"mean_claim": book.mean, "loading": book.loading} | adjustment.constants()
        reason = adjustment.reason
        if not math.isnan(capital):
            (bracket,) = ultimate_ruin(book.table, book.loading, [capital], _BRISK)
            row |= vars(adjustment.sharpened(capital, bracket)) | adjustment.formulas(capital)
    return row | {"note": " ".join(filter(None, [ASSUMPTION, reason, left_out_note(book.left_out)]))}
