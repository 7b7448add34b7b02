"""A past year of a loss-ratio line: that year's premiums, and its claims."""

from storage.model.kinds.loss_ratio import LossRatioLineSpec
from tasks.outcomes.record import HINDSIGHT, STATED, PastYear, Record, premiums_and_claims


def replay(name: str, line: LossRatioLineSpec, record: Record) -> PastYear:
    sums, total = premiums_and_claims(record)
    # A stated relativity is a parameter of the model, and so holds in every year.
    cells = record.cells.set_index("company").reindex(sums.index)
    relativities = (cells["weight"] / cells["premium"]).fillna(cells["relativity"]).where(cells["relativity"].notna())
    cells = cells.assign(
        line=name, premium=sums["premium"], weight=sums["premium"] * relativities.fillna(1.0), relativity=relativities
    ).reset_index()
    outcomes = cells[["company"]].assign(outcome=sums["claims"].to_numpy(), volume=cells["premium"], scale=1.0)
    fitted = line.needs_fit
    cautions = [HINDSIGHT] * fitted + [STATED] * bool(not fitted or (relativities.dropna() != 1).any())
    return PastYear({"history": record.earlier_history(), "premiums": cells}, cells, outcomes, total, cautions=cautions)
