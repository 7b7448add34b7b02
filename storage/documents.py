"""Results as plain values: a table's row, and a document in strict JSON."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

Row = dict[str, Any]
K = TypeVar("K")
V = TypeVar("V")

# Under these keys "inf" is a user's name for something.
_NAMES = ("company", "line", "other_line", "members", "title", "currency")


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """The values under each key. Both keep the order in which they come."""
    groups: dict[K, list[V]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def jsonable(value: Any) -> Any:
    """The value in strict JSON's types: NaN becomes null, and an infinity the text "inf" or "-inf"."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.isoformat() if hasattr(value, "isoformat") else value


def with_infinities(value: Any, key: str = "") -> Any:
    """A document that `jsonable` gave, with its infinities as numbers again."""
    if isinstance(value, dict):
        return {name: with_infinities(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [with_infinities(item, key) for item in value]
    return float(value) if value in ("inf", "-inf") and key not in _NAMES else value
