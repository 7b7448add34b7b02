"""A life line: books of participating contracts in one economy, and the table of contracts."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field

from riskcore.errors import InputError, located
from riskcore.life.contracts import BONUS_KEYS, Contract, Holding
from riskcore.life.domains import DOMAINS
from riskcore.life.market import Economy
from storage.model.kinds.base import Frames, LineSpec
from storage.model.life import AllocationSection, MarketSection
from storage.schema import Name, Section, Whole
from storage.tables import Column, TableLayout
from storage.wording import check_among

if TYPE_CHECKING:
    import pandas as pd


class LifeSection(Section):
    """`paths` is the number of pricing paths with which each company's regression values each of its states."""

    market: MarketSection
    allocations: Annotated[dict[Name, AllocationSection], Field(min_length=1)]
    paths: Annotated[Whole, Field(ge=1000, le=10**8)] = 100_000


def _rate(name: str, **options: Any) -> Column:
    low, high = DOMAINS[name]
    return Column(name, "number", minimum=low, maximum=high, ratio=True, **options)


CONTRACTS = TableLayout(
    "contracts",
    (
        Column("company", "name", required=True),
        Column("line", "name", required=True),
        Column("contract_id", "id"),
        *(
            Column(name, "number", positive=True, amount=True, adds_up=True)
            for name in ("premium", "account", "assets")
        ),
        Column("years_left", "number", required=True, whole=True, minimum=1, maximum=DOMAINS["term"][1]),
        _rate("guarantee", required=True),
        Column("bonus", "name", required=True),
        _rate("terminal_bonus", default=0.0),
        *map(_rate, ("participation", "bonds_at_market", "target_rate", "reserve_low", "reserve_high")),
    ),
    unique=("company", "line", "contract_id"),
)


class LifeLineSpec(LineSpec):
    kind, key, risk, tables, own_table = "life", "life", "life", ("contracts",), CONTRACTS
    why_uncovered = "whose loss is a change in value and not a claim"
    stresses = ("equity_fall", "rate_shift")
    note = "The claims include the fall in market value of the life line {}; a gain counts as negative."
    exposure_keys, underwritten = ("life.allocations",), False

    life: LifeSection

    @classmethod
    def check_tables(cls, lines: Mapping[str, Self], tables: Frames) -> None:
        if len(lines) > 1:
            raise InputError(
                f"lines: {' and '.join(lines)} are life lines, but a model can have only one, because all contracts "
                "must live in the same economy; put them in one line"
            )
        if not lines:
            return
        contracts = tables["contracts"]
        ((name, line),) = lines.items()
        for row in contracts.drop_duplicates(["company", "line"]).itertuples(index=False):
            fault = f"{_place(row)}: '{row.company}' is not in lines.{name}.life.allocations"
            check_among(row.company, line.life.allocations, fault)
        books = holdings(contracts)
        for company in line.life.allocations:
            if company not in books:
                raise InputError(f"lines.{name}.life.allocations: '{company}' has no contracts")
        with located(f"lines.{name}.life.market"):
            line.life.market.build().check_horizon(int(contracts["years_left"].max()))

    def cells(self, name: str, written: "pd.DataFrame", tables: Frames) -> "pd.DataFrame":
        return tables["contracts"][["line", "company"]].drop_duplicates()

    def economy(self) -> Economy:
        return self.life.market.build()

    def carried(self, later: Self, insured: Mapping[str, bool]) -> Self:
        return self.model_copy(update={"life": self.life.model_copy(update={"allocations": later.life.allocations})})


def holdings(contracts: "pd.DataFrame") -> dict[str, list[Holding]]:
    """The rows of a `contracts` table by company. A row's cells that its bonus rule does not use are ignored."""
    books: dict[str, list[Holding]] = {}
    for row in contracts.astype(object).where(contracts.notna(), None).itertuples(index=False):
        with located(_place(row)):
            books.setdefault(row.company, []).append(_holding(row))
    return books


def _place(row: Any) -> str:
    return f"{row.file}, row {row.row}"


def _holding(row: Any) -> Holding:
    if row.premium is not None and row.account is None and row.assets is None:
        account = assets = row.premium
    elif row.premium is None and row.account is not None and row.assets is not None:
        account, assets = row.account, row.assets
    else:
        raise InputError("give either premium (a new contract) or both account and assets (a contract in force)")
    corridor = (row.reserve_low, row.reserve_high)
    if row.bonus == "is" and None in corridor:
        raise InputError("bonus rule 'is' needs reserve_low and reserve_high")
    terms = {key: corridor if key == "reserve_corridor" else getattr(row, key) for key in BONUS_KEYS.get(row.bonus, ())}
    contract = _contract(term=int(row.years_left), guarantee=row.guarantee, bonus=row.bonus, **terms)
    return Holding(contract=contract, account=account, assets=assets, terminal_bonus=row.terminal_bonus)


# A book has many contracts but few tariffs.
_contract = lru_cache(maxsize=4096)(Contract)
