"""The mathematics: arrays and small frozen values in and out, with no files and no cluster.

>>> import riskcore
>>> losses = riskcore.distribution({"family": "exponential", "mean": 1}).sample(10**5, riskcore.Streams(1).generator())
>>> round(riskcore.expected_shortfall(losses, 0.9) - riskcore.value_at_risk(losses, 0.9), 1)
1.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskcore.copulas import from_spec as copula
    from riskcore.distributions import from_spec as distribution
    from riskcore.errors import InputError
    from riskcore.risk.measures import expected_shortfall, value_at_risk
    from riskcore.streams import Streams

__all__ = ["InputError", "Streams", "copula", "distribution", "expected_shortfall", "value_at_risk"]

_HOMES = {
    "InputError": ("errors", "InputError"),
    "Streams": ("streams", "Streams"),
    "copula": ("copulas", "from_spec"),
    "distribution": ("distributions", "from_spec"),
    "expected_shortfall": ("risk.measures", "expected_shortfall"),
    "value_at_risk": ("risk.measures", "value_at_risk"),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, because the command line imports this package and must start at once.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _HOMES[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)
