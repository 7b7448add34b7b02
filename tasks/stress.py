"""What a stress needs to know of a line's risk profiles, and the changes that it makes to them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskcore.portfolio import what_if
from riskcore.portfolio.events import event_recovery, event_totals, net_event_loss
from riskcore.portfolio.profiles import Profile
from riskcore.portfolio.treaties import Treaty
from riskcore.portfolio.zones import NO_ZONE, ZoneProfile
from storage.run.folder import RunFolder
from storage.run.profiles import ProfileFile
from tasks.lines.policy import band_premiums, policy_cells, struck
from tasks.prepare import Recipe, Shock


class Exposure(NamedTuple):
    """A policy line's policies in force. `total_loss` is what they pay if every sum insured is destroyed, and `sized`
    holds the companies whose risks can be told apart by size. `zones` are those that any of its policies name, and
    `without_zone` counts the policies that have a sum insured and no zone.
    """

    total_loss: float
    without_sum_insured: float
    sized: frozenset[str]
    zones: frozenset[str]
    without_zone: float


class Passed(NamedTuple):
    """By company, the loss `brought` to a catastrophe line's layers; by policy line and company, what they pay."""

    brought: dict[str, float]
    inuring: dict[str, dict[str, float]]


class ChangedCell(NamedTuple):
    """`too_few` says that the company had fewer policies than the change asked for."""

    premium: float
    policies: float
    too_few: bool


def _whole(file: ProfileFile, by_zone: bool) -> ZoneProfile:
    if by_zone and (zones := file.read_zones()):
        return ZoneProfile.sum(list(zones.values()))
    return ZoneProfile.without_zones(Profile.sum(list(file.read().values())))


def _event_loss(risks: ZoneProfile, damage: float, by_zone: Mapping[str, float]) -> float:
    return float(event_totals(risks, (), damage, by_zone)[0])


def survey(file: ProfileFile) -> Exposure:
    profiles = file.read()
    whole = Profile.sum(list(profiles.values()))
    blank = whole["policies"][what_if.live_bands(whole) & np.isinf(whole["sum_insured"])].sum()
    sized = (name for name, own in profiles.items() if np.isfinite(own.most_paid()[what_if.live_bands(own)]).any())
    zoned = _whole(file, by_zone=True)
    total_loss = _event_loss(ZoneProfile.without_zones(whole), 1.0, {})
    without_zone = zoned.accumulations().get(NO_ZONE, (0.0, 0.0))[0]
    return Exposure(total_loss, float(blank), frozenset(sized), frozenset(zoned.names) - {NO_ZONE}, without_zone)


def pass_event(recipes: Sequence[Recipe], treaties: Mapping[str, Sequence[Treaty]]) -> Passed:
    """From the struck policy lines to a catastrophe line with these treaties, as one occurrence for each company."""
    losses: dict[str, dict[str, float]] = {}
    for recipe in recipes:
        cells = policy_cells(recipe)
        for company, totals in struck(recipe, cells).items():
            losses.setdefault(company, {})[recipe.name] = net_event_loss(cells[company][2], totals)
    passed = Passed({}, {recipe.name: {} for recipe in recipes})
    for company, by_line in losses.items():
        if company in treaties and (loss := sum(by_line.values())):
            passed.brought[company], recovery = loss, event_recovery(treaties[company], loss)
            for line, part in by_line.items():
                passed.inuring[line][company] = recovery * part / loss
    return passed


def damage_for_loss(shocks: Sequence[tuple[ProfileFile, Shock]], loss: float) -> tuple[float, float]:
    """The damage ratio that, added to each line's own, costs the lines `loss` more; and the most that any can cost."""
    from scipy.optimize import brentq

    lines = [(_whole(file, bool(shock.zone_damage)), shock) for file, shock in shocks]

    def paid(added: float) -> float:
        return sum(_event_loss(risks, min(shock.damage + added, 1.0), shock.zone_damage) for risks, shock in lines)

    before = paid(0.0)
    most = paid(1.0) - before
    if not 0 < loss < most:
        return float(loss > 0), most
    return brentq(lambda added: paid(added) - before - loss, 0.0, 1.0, xtol=1e-300, rtol=1e-14, disp=False), most


def change_portfolio(
    recipe: Recipe, companies: Collection[str], counts: Mapping[str, int], folder: RunFolder, file: ProfileFile
) -> dict[str, ChangedCell]:
    """Write the line's profiles to `file` with these companies' changed. Premium goes and comes with the policies."""
    assert recipe.profiles
    profiles, zones, cells = recipe.profiles.read(), recipe.profiles.read_zones(), {}
    asked = max(counts["drop_largest"] + counts["drop_smallest"], counts["add_largest"], counts["add_smallest"])
    for company in companies:
        before, premium = profiles[company], recipe.premiums[company]
        by = what_if.multiples(before, **counts)
        profiles[company] = what_if.multiplied(before, by)
        if own := zones.get(company):
            changed = what_if.multiplied(own.profile, what_if.multiples(own.profile, **counts))
            zones[company] = replace(own, profile=changed)
        premium += float((band_premiums(before, premium, recipe.spec.rate) * (by - 1)).sum())
        too_few = before["policies"][what_if.live_bands(before)].sum() < asked
        cells[company] = ChangedCell(max(premium, 0.0), float(profiles[company]["policies"].sum()), bool(too_few))
    file.write(folder, recipe.name, profiles, zones)
    return cells
