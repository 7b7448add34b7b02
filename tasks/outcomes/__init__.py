"""A past year of each kind of line, in a module named as the kind. A kind without one cannot be back-tested.

A module has `replay(name, spec, record)`. It raises InputError, with the cause, for a year that it cannot replay.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from storage.model.kinds.base import LineSpec


def outcomes_of(line: LineSpec) -> Any:
    module = f"{__name__}.{line.kind}"
    return import_module(module) if find_spec(module) else None
