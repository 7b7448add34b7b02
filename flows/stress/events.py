"""The stresses under which an event strikes in every scenario: `damage_ratio`, `market_loss` and `event`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flows.jobs.job import Job
from flows.solvency.cases import Case
from flows.solvency.catastrophes import lines_struck
from riskcore.errors import InputError
from riskcore.portfolio.treaties import ExcessOfLoss
from storage.model.stresses import Stress
from storage.run.profiles import ProfileFile
from storage.wording import check_among
from tasks import stress as work
from tasks.prepare import Shock, rows_of_line

# These state their event's size. It falls on the other lines, and a catastrophe line's layers then cover it. Only a
# market loss that can strike no other line falls on the catastrophe lines themselves.
STATED = ("damage_ratio", "market_loss")


def shocked(case: Case, lines: Sequence[str], field: str, change: Callable[[Any], Any]) -> Case:
    shocks = dict(case.shocks)
    for line in lines:
        was = shocks.get(line, Shock())
        shocks[line] = replace(was, **{field: change(getattr(was, field))})
    return replace(case, shocks=shocks)


def _added(one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    return {**one, **{name: one.get(name, 0.0) + amount for name, amount in other.items()}}


class Events:
    """Applies those stresses to the cases that come of a run's `base`."""

    def __init__(self, job: Job, base: Case) -> None:
        self.job, self.base = job, base
        lines = base.model.lines.items()
        self._catastrophes = {name: line for name, line in lines if line.per_event}
        held = base.programmes.items()
        layered = {line for (_, line), treaties in held if any(isinstance(one, ExcessOfLoss) for one in treaties)}
        self._layered = [name for name in self._catastrophes if name in layered]
        self._exposures: dict[ProfileFile, work.Exposure] = {}

    def exposure(self, line: str) -> work.Exposure:
        if (file := self.base.book.profiles[line]) not in self._exposures:
            self._exposures[file] = self.job.call("Reading risk profiles", work.survey, file)
        return self._exposures[file]

    def obstacle(self, stress: Stress, kind: str, line: str) -> str | None:
        """Why one of the `STATED` kinds cannot act on the line."""
        cells, profiles = self.base.book.cells, self.base.book.profiles
        if line in self._catastrophes:
            if kind == "market_loss" and not self._struck(stress, kind):
                return None if self._mean_losses(line) else f"'{line}' has no losses, by which to share one"
            covering = self._covers(stress, kind).values()
            return None if line in covering else f"'{line}' has no excess of loss that covers a struck policy line"
        if line in profiles and not self.exposure(line).total_loss:
            return f"no policy in force in '{line}' has a sum_insured"
        if kind == "damage_ratio" and isinstance(stress.damage_ratio, dict) and not self.exposure(line).zones:
            return f"no policy in '{line}' has a zone"
        if kind == "market_loss" and not cells["premium"][cells["line"] == line].sum():
            if line not in profiles:
                return f"'{line}' has no premium"
            if any(name not in profiles for name in self._taking(stress, kind)):
                return f"'{line}' has no premium, by which it would share the loss with loss-ratio lines"
        return None

    def _taking(self, stress: Stress, kind: str) -> list[str]:
        lines = self.base.model.lines
        return [n for n in stress.lines or lines if kind in lines[n].stresses and n not in self._catastrophes]

    def _struck(self, stress: Stress, kind: str) -> list[str]:
        return [line for line in self._taking(stress, kind) if not self.obstacle(stress, kind, line)]

    def _covers(self, stress: Stress, kind: str) -> dict[str, str]:
        """For each struck policy line, the catastrophe line whose layers its event meets, if any."""
        named, found = [name for name in self._layered if name in (stress.lines or ())], {}
        for line in (line for line in self._struck(stress, kind) if line in self.base.book.profiles):
            sharing, general = (
                [name for name in named or self._layered if self._catastrophes[name].shares == shares]
                for shares in (line, None)
            )
            if len(chosen := sharing or named or general) > 1:
                raise InputError(
                    f"{kind}: its event in '{line}' could meet the layers of {' or '.join(chosen)}; list under lines "
                    "the lines that it strikes, and one of those"
                )
            if chosen:
                found[line] = chosen[0]
        return found

    def replay(self, case: Case, names: Sequence[str], lines: Sequence[str]) -> Case:
        for line, own in lines_struck(self.job, case, names, lines).items():
            case = shocked(case, [line], "replayed", lambda was, own=own: (*was, *own))  # type: ignore[misc]
        return case

    def damage(self, case: Case, damage: float | Mapping[str, float], reached: Sequence[str]) -> Case:
        lines = [line for line in reached if line not in self._catastrophes]
        for line in lines:
            if blank := self.exposure(line).without_sum_insured:
                self.job.warn(f"stresses: an event spares the {blank:,.0f} '{line}' policies with no sum_insured")
        if not isinstance(damage, Mapping):
            return shocked(case, lines, "damage", lambda was: min(was + damage, 1.0))
        zones = sorted({zone for line in lines for zone in self.exposure(line).zones})
        for zone in damage:
            check_among(zone, zones, f"damage_ratio: '{zone}' is the zone of no policy in these lines")
        for line in lines:
            if blank := self.exposure(line).without_zone:
                self.job.warn(f"stresses: an event by zone spares the {blank:,.0f} '{line}' policies with no zone")
        return shocked(case, lines, "zone_damage", lambda was: _added(was, damage))

    def largest_market_loss(self, lines: Sequence[str]) -> float:
        """The market loss that destroys every sum insured; infinite without a policy line."""
        insured, share, _ = self._shares(self.base, lines)
        return sum(self.exposure(line).total_loss for line in insured) / share if share else math.inf

    def _mean_losses(self, line: str) -> dict[str, float]:
        """Each company's average annual loss in a catastrophe line, if above 0."""
        book, spec = self.base.book, self._catastrophes[line]
        assert spec.own_table
        means = spec.mean_losses(rows_of_line(book.tables[spec.own_table.name], line), rows_of_line(book.cells, line))
        return {company: mean for company, mean in means.items() if mean > 0}

    def _shares(self, case: Case, reached: Sequence[str]) -> tuple[list[str], float, dict[str, dict[str, float]]]:
        """Of a market loss: the policy lines, their joint share, and in each other line each company's share."""
        if not (lines := [line for line in reached if line not in self._catastrophes]):
            means = {line: self._mean_losses(line) for line in reached}
            total = math.fsum(mean for own in means.values() for mean in own.values())
            return [], 0.0, {line: {name: mean / total for name, mean in own.items()} for line, own in means.items()}
        premiums = case.book.cells.groupby("line")["premium"].sum()[lines]
        insured, others = [line for line in lines if line in case.book.profiles], {}
        for line in (line for line in lines if line not in insured):
            cells, part = rows_of_line(case.book.cells, line), premiums[line] / premiums.sum()
            others[line] = dict(zip(cells["company"], part * cells["weight"] / cells["weight"].sum(), strict=True))
        return insured, float(premiums[insured].sum() / premiums.sum()) if others else 1.0, others

    def market_loss(self, case: Case, loss: float, lines: Sequence[str], capped: bool) -> Case:
        insured, share, others = self._shares(case, lines)
        for line, parts in others.items() if loss else ():
            amounts = {company: loss * part for company, part in parts.items()}
            case = shocked(case, [line], "by_company", lambda was, more=amounts: _added(was, more))  # type: ignore[misc]
        if not insured:
            return case
        struck = [(case.book.profiles[line], case.shocks.get(line, Shock())) for line in insured]
        damage, most = self.job.call("Sizing an event", work.damage_for_loss, struck, loss * share)
        if loss * share > most * (1 + 1e-12) and not capped:
            raise InputError(
                f"market_loss: {loss * share:,.6g} falls on {', '.join(insured)}, but the policies pay only "
                f"{most:,.6g} if every sum insured is destroyed"
            )
        return self.damage(case, damage, insured)

    def covered(self, case: Case, parts: Sequence[Stress]) -> Case:
        """Once all the parts have struck: what the policy lines' treaties leave of the event meets per-event layers."""
        covers: dict[str, str] = {}
        for part, kind in ((part, kind) for part in parts for kind in STATED if kind in part.kinds and self._layered):
            own = self._covers(part, kind)
            for line in (line for line in self._struck(part, kind) if line not in own and line in case.book.profiles):
                self.job.warn(f"stresses: an event in '{line}' meets none of the layers of {', '.join(self._layered)}")
            for line, cover in own.items():
                if covers.setdefault(line, cover) != cover:
                    raise InputError(
                        f"combine: '{line}' has one event, which cannot meet both {cover} and {covers[line]}"
                    )
        recipes = case.recipes() if covers else {}
        for cover in dict.fromkeys(covers.values()):
            struck = [recipes[line] for line in sorted(covers) if covers[line] == cover]
            passed = self.job.call("Passing an event to its covers", work.pass_event, struck, recipes[cover].treaties)
            shocks = {cover: replace(case.shocks.get(cover, Shock()), brought=passed.brought)}
            shocks |= {line: replace(case.shocks[line], inuring=amounts) for line, amounts in passed.inuring.items()}
            case = replace(case, shocks={**case.shocks, **shocks})
        return case
