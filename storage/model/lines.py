"""The model file's `lines`, and the registry of their kinds."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Union

from pydantic import BeforeValidator, Discriminator, Tag

from riskcore.errors import InputError, nearest
from storage.documents import grouped
from storage.model.kinds.base import LineSpec
from storage.model.kinds.catastrophe import CatastropheLineSpec
from storage.model.kinds.life import LifeLineSpec
from storage.model.kinds.loss_ratio import LossRatioLineSpec
from storage.model.kinds.policy import PolicyLineSpec
from storage.model.kinds.reserve import ReserveLineSpec

KINDS: tuple[type[LineSpec], ...] = (
    PolicyLineSpec,
    CatastropheLineSpec,
    LossRatioLineSpec,
    LifeLineSpec,
    ReserveLineSpec,
)
OWN_TABLES = {kind.own_table.name: kind for kind in KINDS if kind.own_table}
LARGE_TABLES = {name: kind for name, kind in OWN_TABLES.items() if kind.large_table}
_KEYS = list(dict.fromkeys(key for kind in KINDS for key in kind.model_fields))


def kind_of(line: Any) -> type[LineSpec]:
    return type(line) if isinstance(line, LineSpec) else next((kind for kind in KINDS if kind.key in line), KINDS[0])


def _of_one_kind(line: Any) -> Any:
    if isinstance(line, LineSpec):
        return line
    if not isinstance(line, Mapping):
        raise InputError("should be keys with values, such as {loss_ratio: {fit: auto}}")
    # An empty key of another kind says nothing, and run folders hold some.
    line = {key: value for key, value in line.items() if key not in _KEYS or value is not None}
    own = kind_of(line)
    line = {key: value for key, value in line.items() if key not in _KEYS or key in own.model_fields or value != {}}
    if len(found := [kind.key for kind in KINDS if kind.key in line]) != 1:
        hints = [f"'{key}' is an unknown key; {nearest(key, _KEYS)}" for key in line if key not in _KEYS]
        fault = f"has both {found[0]} and {found[1]}" if found else "; ".join(["has none", *hints])
        raise InputError(f"a line needs one of {', '.join(kind.key for kind in KINDS)}, but {fault}")
    for key in (key for key in line if key in _KEYS and key not in own.model_fields):
        places = " or ".join(kind.key for kind in KINDS if key in kind.model_fields)
        inner = "; on this line it goes under frequency" * (key == "company_cv" and "frequency" in own.model_fields)
        raise InputError(f"{key} is not used beside {own.key}; it goes beside {places}{inner}")
    return line


if TYPE_CHECKING:
    AnyLine = LineSpec
else:
    AnyLine = Annotated[
        Union[tuple(Annotated[kind, Tag(kind.__name__)] for kind in KINDS)],  # noqa: UP007
        Discriminator(lambda line: kind_of(line).__name__),
        BeforeValidator(_of_one_kind),
    ]


def notes(lines: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """What a reader of the claims should know of these lines, given as a manifest holds them."""
    names = grouped((kind_of(line).note, f"'{name}'") for name, line in lines.items())
    return [
        note.format(" and ".join(own) if len(own) < 4 else f"{len(own)} lines") for note, own in names.items() if note
    ]
