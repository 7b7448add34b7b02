"""The work of each kind of line, in a module named as the kind.

A module has `prepare(recipe)`, and `calibrate(name, spec, past)` if the kind can be fitted.
"""

from importlib import import_module
from typing import Any

from storage.model.kinds.base import LineSpec


def work_of(line: LineSpec) -> Any:
    return import_module(f"{__name__}.{line.kind}")
