"""Field types for the files that users write, and their errors in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema

from riskcore.errors import InputError, nearest
from riskcore.names import normal_name
from storage.calendar import parse_date
from storage.locations import redact
from storage.yaml_file import as_text

MAX_LISTED = 30

Model = TypeVar("Model", bound=BaseModel)


def _text(value: object) -> str:
    if value is None or isinstance(value, list | tuple | dict):
        raise InputError(f"needs a single word or number, not {_shown(value)}")
    return as_text(value)


def _name(value: object) -> str:
    if name := normal_name(_text(value)):
        return name
    raise InputError("a name cannot be blank")


def as_list(value: object) -> object:
    """One value stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _date(value: object) -> date:
    return parse_date(_text(value))


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_SCALAR = WithJsonSchema({"type": ["string", "number", "boolean"]})
Text = Annotated[str, BeforeValidator(_text), _SCALAR]
Name = Annotated[str, BeforeValidator(_name), _SCALAR]
Date = Annotated[date, BeforeValidator(_date), WithJsonSchema({"type": "string"})]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]


class Section(BaseModel):
    """A mapping in a user's file: frozen, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def validate(model: type[Model], data: Any, place: str) -> Model:
    """`data` as a `model`, or one InputError that gives `place`, the dotted key and the cause of every fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors()[:1000]
        # A list whose only item is faulty is not also too short.
        outer = {detail["loc"][:length] for detail in details for length in range(len(detail["loc"]))}
        real = [detail for detail in details if detail["type"] != "too_short" or detail["loc"] not in outer]
        faults = list(dict.fromkeys(_fault(model, data, detail) for detail in real))
    lines = [f"{place}: {fault}" for fault in faults[:MAX_LISTED]]
    if len(faults) > MAX_LISTED:
        lines.append("and more")
    raise InputError("\n".join(lines))


def _fault(model: type[BaseModel], data: Any, detail: Any) -> str:
    kind, steps, value = detail["type"], detail["loc"], detail["input"]
    context = detail.get("ctx", {})
    key = _dotted(data, steps, missing=kind == "missing")
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        cause = f"unknown key; {nearest(steps[-1], _keys_at(model, steps[:-1]))}"
        if value is None and str(steps[-1])[:3].isdigit():
            cause = "unknown key; write numbers without thousands separators"
    elif kind == "missing":
        cause = "is required"
    elif kind in ("value_error", "assertion_error"):
        cause = str(context["error"])
    elif kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = f"cannot be {_shown(value)}; {nearest(value, choices)}"
    elif kind == "union_tag_invalid":
        choices = context["expected_tags"].replace("'", "").split(", ")
        cause = f"{context['discriminator']} cannot be {context['tag']!r}; {nearest(context['tag'], choices)}"
    elif kind == "union_tag_not_found":
        cause = f"needs the key {context['discriminator']}"
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        cause = f"should be keys with values, not {_shown(value)}"
    elif kind in ("list_type", "tuple_type"):
        cause = f"should be a list, such as [a, b], not {_shown(value)}"
    elif kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        cause = f"should have {bound}, but has {context['actual_length'] or len(value)}"
    else:
        cause = f"{detail['msg'].removeprefix('Input ').replace('a valid ', 'a ')}, not {_shown(value)}"
        cause = cause.replace("a integer", "a whole number").replace("a boolean", "true or false")
    return f"{key}: {cause}" if key else cause


def _shown(value: object) -> str:
    if value is None:
        return "blank"
    if isinstance(value, list | tuple | dict):
        return "keys with values" if isinstance(value, dict) else "a list"
    return repr(redact(value)[:60]) if isinstance(value, str) else as_text(value)


def _dotted(data: Any, steps: Sequence[str | int], missing: bool) -> str:
    """The steps that the user wrote, without those that pydantic adds for unions. List items count from 1."""
    key = ""
    for number, step in enumerate(steps, 1):
        if isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            key, data = f"{key}[{step + 1}]", data[step]
        elif isinstance(data, Mapping) and step in data:
            key, data = f"{key}.{step}", data[step]
        elif missing and number == len(steps):
            key = f"{key}.{step}"
    return key.removeprefix(".")


def _keys_at(model: type[BaseModel], steps: Sequence[str | int]) -> list[str]:
    """The keys that the mapping at `steps` may have."""
    kinds: list[Any] = [model]
    for step in steps:
        inner = [kind for outer in kinds for held in _held(outer, step) for kind in _alternatives(held)]
        # Pydantic adds a step that names one alternative of a union.
        kinds = [kind for kind in kinds if len(kinds) > 1 and _is_called(kind, step)] or inner or kinds
    return list(dict.fromkeys(key for kind in kinds for key in _fields(kind)))


def _fields(kind: Any) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in getattr(kind, "model_fields", {}).items()}


def _held(kind: Any, step: str | int) -> list[Any]:
    if get_origin(kind) in (dict, Mapping) or (isinstance(step, int) and get_origin(kind) in (list, tuple, Sequence)):
        return list(get_args(kind))
    return [annotation for key, annotation in _fields(kind).items() if key == step]


def _alternatives(kind: Any) -> Iterator[Any]:
    if get_origin(kind) in (None, dict, Mapping, list, tuple, Sequence, Literal):
        yield kind
    else:
        for argument in get_args(kind):
            yield from _alternatives(argument)


def _is_called(kind: Any, tag: str | int) -> bool:
    literals = [get_args(field) for field in _fields(kind).values() if get_origin(field) is Literal]
    return getattr(kind, "__name__", None) == tag or any(tag in values for values in literals)
