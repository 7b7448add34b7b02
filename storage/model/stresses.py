"""The model file's `stresses`."""

from collections.abc import Mapping

from storage.model.dependence import Dependence
from storage.model.fields import Amount
from storage.model.lines import Line
from storage.schema import Name, Section


class Stress(Section):
    lines: tuple[Name, ...] | None = None
    frequency: Amount | None = None
    severity: Amount | None = None
    loss_ratio: Amount | None = None
    dependence: Dependence | None = None


def check_stresses(stresses: Mapping[str, Stress], lines: Mapping[str, Line]) -> None:
    """What can be checked without the tables."""
