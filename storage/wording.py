"""Words that messages, the terminal and the report share."""

from collections.abc import Collection, Sequence
from typing import Any

from riskcore.errors import InputError, nearest

SIGMA_RULES = {"mack": "Mack's rule", "log_linear": "log-linear extrapolation"}
SURPLUS_PROCESS = {
    "mean_claim": "Mean claim",
    "rate": "Claims a year",
    "loading": "Loading",
    "adjustment_coefficient": "Adjustment coefficient",
    "cramer_constant": "Cramér's constant",
    "tijms_alpha": "Tijms's alpha",
}


def some(names: Sequence[str], most: int = 10) -> str:
    """
    >>> some(["a", "b", "c", "d"], 2)
    'a, b and 2 more'
    """
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def check_among(name: Any, known: Collection[str], fault: str) -> None:
    """Refuse a name that is not known, with the fault and then the nearest name that is."""
    if name not in known:
        raise InputError(f"{fault}; {nearest(name, known)}")


def level(share: float) -> str:
    return f"{100 * share:.10g}%"


def place_of(rows: Any) -> str:
    """Where the first row of a frame stands in its file."""
    return f"{rows['file'].iloc[0]}, row {rows['row'].iloc[0]}"
