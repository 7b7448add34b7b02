"""Which risks a model covers, in words. It takes the model as a manifest holds it, of any release."""

from collections.abc import Mapping
from typing import Any

from riskcore.simulation.market import RISKS
from storage.model.lines import kind_of

NAMES = {risk: risk.replace("_", " ") for risk in RISKS}


def covered_risks(model: Mapping[str, Any]) -> list[str]:
    present = {kind_of(line).risk for line in model["lines"].values()}
    present |= {"investment"} if model.get("assets") else set()
    present |= {"reinsurer_default" for treaty in model.get("reinsurance", ()) if treaty.get("reinsurers")}
    return [risk for risk in NAMES if risk in present]


def coverage(model: Mapping[str, Any]) -> str:
    """
    >>> coverage({"lines": {"motor": {"loss_ratio": {}}}, "assets": {"equity": {}}}).split(". ")[0]
    'Covers premium and investment risk'
    """
    covered = covered_risks(model)
    absent = [name for risk, name in NAMES.items() if risk not in covered]
    return (
        f"Covers {_listed([NAMES[risk] for risk in covered])} risk. Leaves out {_listed([*absent, 'operational'])} "
        "risk. Expected profit is credited, so this is not a statutory ratio."
    )


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
