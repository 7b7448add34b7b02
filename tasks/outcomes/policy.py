"""A past year of a policy line. Its policies are not known, so today's stand in, brought to that year's size.

The number of risks follows the history's exposure. Claim sizes that are fitted in money come at that time's prices.
Any others are at today's, and follow the premium for a unit of exposure.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from riskcore.portfolio.profiles import COLUMNS, TOTALS, Profile
from storage.model.fits import SeverityFit
from storage.model.kinds.policy import PolicyLineSpec
from storage.run.profiles import ProfileFile
from storage.wording import place_of
from tasks.calibration.claim_records import periods_of
from tasks.outcomes.record import HINDSIGHT, STATED, PastYear, Record, premiums_and_claims, years_of

_AS_IF = "past policies are not known, so today's stand in, with their terms and mix, at each year's exposure"
_SAME_RISKS = (
    "past policies are not known and the history gives no exposure, so each year is taken to have had as many risks as "
    "today; a book that was smaller then will show too many breaches"
)
_SAME_RATES = "claim sizes are scaled by premium, so a change in premium rates since then counts against the model"


@dataclass(frozen=True)
class _Resized(ProfileFile):
    """Profiles with so many times the risks, by company."""

    counts: Mapping[str, float]

    def read(self) -> dict[str, Profile]:
        totals = np.isin(COLUMNS, TOTALS)[:, None]
        return {
            company: Profile(profile.table * np.where(totals, self.counts.get(company, 1.0), 1.0))
            for company, profile in super().read().items()
        }


def replay(name: str, line: PolicyLineSpec, record: Record) -> PastYear:
    assert record.profiles
    today = record.cells.set_index("company")["premium"]
    sums, total = premiums_and_claims(record)
    sums = sums[sums.index.isin(today.index)]
    counts = _counts(record, by_company=total is None).reindex(sums.index)
    in_money = isinstance(line.severity, SeverityFit) and not line.per_sum_insured
    if in_money and (counts.isna().any() or record.amounts()["claims"].isna().any()):
        raise InputError("its claim sizes are fitted in money, so the history must give its claims and exposure")
    scales = 1.0 if in_money else sums["premium"] / today.where(today > 0)[sums.index] / counts.fillna(1.0)
    outcomes = pd.DataFrame({"outcome": sums["claims"], "volume": sums["premium"], "scale": scales})
    if (outcomes := outcomes.dropna(subset="scale").reset_index()).empty:
        raise InputError("no company of that year has policies and premium today")
    known = {"history": record.earlier_history()}
    if fitted := line.needs_fit:
        known |= _earlier_claims(record)
    cautions = [_SAME_RISKS if counts.isna().any() else _AS_IF, HINDSIGHT if fitted else STATED]
    profiles = _Resized(record.profiles.location, record.profiles.name, counts.dropna().to_dict())
    return PastYear(known, record.cells, outcomes, total, profiles, cautions + [_SAME_RATES] * (not in_money))


def _counts(record: Record, *, by_company: bool) -> pd.Series:
    """Each company's exposure in the year as a multiple of today's, or NaN."""
    assert record.profiles
    then = record.exposures()
    now = pd.Series({company: profile["exposure"].sum() for company, profile in record.profiles.read().items()})
    if by_company:
        counts = then.groupby("company")["exposure"].sum() / now
    else:
        counts = pd.Series(then["exposure"].sum(), now.index) / now.sum()
    return counts.where(np.isfinite(counts) & (counts > 0))


def _earlier_claims(record: Record) -> dict[str, pd.DataFrame]:
    if (claims := record.tables.get("claims")) is None:
        return {}
    periods = periods_of(claims, [str(record.year)])
    if periods.isna().any():
        raise InputError(f"the claim in {place_of(claims[periods.isna()])} has no period or date, so it may be later")
    return {"claims": claims[record.earlier(years_of(claims.assign(period=periods)))]}
