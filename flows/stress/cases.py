"""A stress of the model file becomes a case to simulate."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flows.solvency.calibrate import calibrate
from flows.solvency.cases import Case
from flows.solvency.run import ModelRun
from flows.stress.events import STATED, Events, shocked
from riskcore.errors import InputError, located
from riskcore.life.domains import check_ranges
from storage.model import stresses as schema
from storage.model.stresses import Stress
from storage.run.profiles import ProfileFile
from storage.wording import check_among
from tasks import stress as work
from tasks.balance_sheet import reinsurers

Reach = Mapping[str, Sequence[str]]


def _both(one: float, other: float) -> float:
    """The share lost when one share goes, and then another of what is left."""
    return one + other - one * other


class Stresser:
    """Applies stresses to a run's base case. What it asks of the workers, it asks once."""

    def __init__(self, run: ModelRun, base: Case) -> None:
        self.run, self.base = run, base
        self._reinsured = {line for _, line in base.programmes}  # None stands for a company-wide treaty.
        self.events = Events(run.job, base)
        self._portfolios: dict[Any, tuple[ProfileFile, dict[str, work.ChangedCell]]] = {}
        self._fitted: dict[str, dict[str, Any]] = {}

    def named_cases(self) -> dict[str, Case]:
        """The case of each of the model's stresses. One that would touch nothing it names is refused."""
        stresses, cases = self.base.model.stresses, {}
        # First each by itself, so that a fault is reported where it is written.
        for name, stress in stresses.items():
            with located(f"{self.run.inputs.file.name}: stresses.{name}"):
                doubts: list[str] = []
                self.reach(stress, doubts.append)
            for doubt in doubts:
                self.run.job.warn(f"stresses.{name}: {doubt}")
        for name in stresses:
            with located(f"{self.run.inputs.file.name}: stresses.{name}"):
                cases[name] = self.case(schema.parts(name, stresses))
        return cases

    def check_companies(self, names: Sequence[str], place: str) -> None:
        known = self.base.book.companies["company"].tolist()
        for company in names:
            check_among(company, known, f"{place}: '{company}' is in none of the tables")

    def reach(self, stress: Stress, warn: Callable[[str], None] = lambda text: None) -> Reach:
        """The lines on which each kind acts, now that the book is known."""
        model = self.base.model
        self.check_companies(stress.companies or (), "companies")
        if stress.capital_fall is not None and not self.base.book.has_capital:
            raise InputError("capital_fall would change nothing: without a companies table, capital is unknown")
        reach = stress.reach(model.lines, model.assets, lambda kind, line: self._obstacle(stress, kind, line), warn)
        if stress.capital_fall is None:
            for company in stress.companies or ():
                if not any(company in self.events.exposure(line).sized for line in reach["portfolio"]):
                    raise InputError(f"companies: '{company}' has no policy with a sum_insured or limit in these lines")
        return reach

    def case(self, parts: Sequence[Stress], *, capped: bool = False) -> Case:
        """The base case under all these stresses at once. A loss of more than all is refused unless `capped`."""
        # A stress is measured over one year, and a stated event does not come again in the next.
        update = {"ruin": self.base.model.ruin.model_copy(update={"years": 1})}
        if (dependence := schema.dependence_of(parts)) is not None:
            update["dependence"] = self._calibrated(dependence)  # type: ignore[assignment]
        case = replace(self.base, model=self.base.model.model_copy(update=update))
        reaches = [self.reach(part) for part in parts]
        # Kind by kind, so that an event meets the changed portfolio and a market loss comes on top of a damage ratio.
        for kind in schema.KINDS:
            for part, reach in zip(parts, reaches, strict=True):
                if kind in part.kinds and kind != "dependence":
                    case = self._apply(case, part, kind, reach.get(kind, ()), capped)
        for shock in case.shocks.values():
            check_ranges(equity_fall=shock.equity_fall, rate_shift=shock.rate_shift)
        return self.events.covered(case, parts)

    def sized(self, stress: Stress) -> Stress:
        """With the share that each failing reinsurer leaves unpaid, where only its name is given."""
        if not isinstance(names := stress.reinsurer_failure, tuple):
            return stress
        rates = {one.name: one.recovery_rate for one in reinsurers(self.base.model, self.base.book, self.base.sheet)}
        return stress.model_copy(update={"reinsurer_failure": {name: 1 - rates[name] for name in names}})

    def _obstacle(self, stress: Stress, kind: str, line: str) -> str | None:
        cells = self.base.book.cells
        if kind == "reinsurer_default":
            covered = line in self._reinsured or (None in self._reinsured and not stress.lines)
            return None if covered else f"'{line}' has no treaty"
        if kind == "portfolio":
            sized = self.events.exposure(line).sized
            whose = " of these companies" if stress.companies else ""
            chosen = sized.intersection(stress.companies or sized)
            return None if chosen else f"no policy{whose} in '{line}' has a sum_insured or a limit to rank it by"
        if kind in STATED:
            return self.events.obstacle(stress, kind, line)
        if kind == "loss_ratio" and not cells["premium"][cells["line"] == line].sum():
            return f"'{line}' has no premium"
        return None

    def _apply(self, case: Case, part: Stress, kind: str, lines: Sequence[str], capped: bool) -> Case:
        size, assets = getattr(part, kind), case.model.assets
        if kind == "portfolio":
            for line in lines:
                case = self._with_portfolio(case, part, line)
            return case
        if kind == "capital_fall":
            companies = case.book.companies
            hit = companies["company"].isin(part.companies or companies["company"])
            capital = companies["capital"] - hit * size * companies["capital"].clip(lower=0)
            return replace(case, book=replace(case.book, companies=companies.assign(capital=capital)))
        if kind == "market_loss":
            return self.events.market_loss(case, size, lines, capped)
        if kind == "damage_ratio":
            return self.events.damage(case, size, lines)
        if kind == "event":
            return self.events.replay(case, size, lines)
        if kind == "reinsurer_default":
            reinsured = [line for line in lines if line in self._reinsured]
            case = case if part.lines else replace(case, uncollected=_both(case.uncollected, size))
            return shocked(case, reinsured, "uncollected", lambda was: _both(was, size))
        if kind == "reinsurer_failure":
            return _on_sheet(case, "failure", self.sized(part).reinsurer_failure, _both)
        if kind == "asset_fall":
            # Equities that share a life line's economy fall for its books too, and so for all that share it.
            shared = {name: fall for name, fall in size.items() if name in Stress().classes("equity_fall", assets)}
            if shared:
                crash = Stress().model_copy(update={"equity_fall": max(shared.values())})
                case = self._apply(case, crash, "equity_fall", self.reach(crash)["equity_fall"], capped)
            return _on_sheet(case, kind, {name: size[name] for name in size.keys() - shared.keys()}, _both)
        if kind == "rate_shift":
            case = _on_sheet(case, kind, dict.fromkeys(part.classes(kind, assets), size), operator.add)
        if kind == "equity_fall":
            case = _on_sheet(case, "asset_fall", dict.fromkeys(part.classes(kind, assets), size), _both)
            most = schema.MOST_EQUITY_FALL if capped else 1.0
            return shocked(case, lines, kind, lambda was: min(_both(was, size), most))
        if kind in ("reserve_shortfall", "claims_inflation"):
            return shocked(case, lines, kind, lambda was: was + size + was * size)
        return shocked(case, lines, kind, lambda was: was * size if kind in schema.FACTORS else was + size)

    def _with_portfolio(self, case: Case, part: Stress, line: str) -> Case:
        assert part.portfolio
        sized, book = self.events.exposure(line).sized, case.book
        companies, counts = tuple(sorted(sized.intersection(part.companies or sized))), part.portfolio.model_dump()
        if not any(counts.values()):
            return case
        if (key := (book.profiles[line], companies, part.portfolio)) not in self._portfolios:
            file = ProfileFile(self.run.folder.location, f"work/portfolios/{len(self._portfolios)}.parquet")
            changes = (case.recipes()[line], companies, counts, self.run.folder, file)
            self._portfolios[key] = file, self.run.job.call("Changing a portfolio", work.change_portfolio, *changes)
        file, changed = self._portfolios[key]
        if few := [company for company, cell in changed.items() if cell.too_few]:
            self.run.job.warn(
                f"stresses: {len(few)} company(ies), such as '{few[0]}', have fewer '{line}' policies in force than a "
                "portfolio stress asks for; it takes all that they have"
            )
        cells = book.cells.set_index(["line", "company"])
        for company, cell in changed.items():
            cells.loc[(line, company), ["premium", "weight", "policies"]] = cell.premium, cell.premium, cell.policies
        return replace(case, book=replace(book, cells=cells.reset_index(), profiles={**book.profiles, line: file}))

    def _calibrated(self, dependence: dict[str, Any]) -> dict[str, Any]:
        if "fit" in dependence and str(dependence) not in self._fitted:
            inputs, model = self.run.inputs, self.base.model.model_copy(update={"dependence": dependence})
            fitted, _ = calibrate(self.run.job, replace(inputs, file=replace(inputs.file, model=model)))
            self._fitted[str(dependence)] = fitted.dependence
        return self._fitted.get(str(dependence), dependence)


def _on_sheet(case: Case, field: str, sizes: Any, both: Callable[[float, float], float]) -> Case:
    was = getattr(case.sheet, field)
    changed = was | {name: both(was.get(name, 0.0), size) for name, size in sizes.items()}
    return replace(case, sheet=replace(case.sheet, **{field: changed}))
