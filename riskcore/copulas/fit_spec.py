"""The `dependence` section when it asks for a fit."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from riskcore.copulas.spec import ARCHIMEDEAN, check_keys, read_flag, read_members
from riskcore.errors import InputError, located, nearest

ELLIPTICAL = {"gaussian": False, "t": True}  # Whether it has degrees of freedom.
FITTED = (*ELLIPTICAL, *ARCHIMEDEAN)


@dataclass(frozen=True)
class FitRequest:
    members: tuple[str, ...]
    family: str
    nested: bool
    survival: bool


def check_fit(spec: Mapping[str, Any], lines: Sequence[str]) -> FitRequest:
    """What `{fit: ...}` asks for. Needs no data."""
    check_keys(spec, ("fit", "nested", "survival", "members"), "a copula that is to be fitted")
    nested = read_flag(spec, "nested")
    with located("fit"):
        families_to_fit(spec.get("fit"), nested)
    return FitRequest(read_members(spec, lines), spec["fit"], nested, read_flag(spec, "survival"))


def families_to_fit(name: Any, nested: bool) -> tuple[str, ...]:
    if name == "auto":
        return tuple(ARCHIMEDEAN) if nested else FITTED
    if name not in FITTED:
        raise InputError(f"{reprlib.repr(name)} is not a family to fit; {nearest(name, ('auto', *FITTED))}")
    if nested and name not in ARCHIMEDEAN:
        raise InputError(f"a {name} copula cannot be nested; only {', '.join(ARCHIMEDEAN)} can")
    return (name,)
