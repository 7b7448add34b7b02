"""What `--reverse` asks for: a stress that can be turned up from nothing to a limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flows.stress.cases import Stresser
from riskcore.errors import InputError, located
from storage.model import stresses as schema
from storage.model.schema import Model
from storage.model.stresses import Stress
from storage.wording import check_among

# How far each kind is turned up, unless the model's own stress goes further. A market loss is in years of premium, or
# without a premium in multiples of capital.
LIMITS = {
    **dict.fromkeys(schema.FACTORS, 10.0),
    "damage_ratio": 1.0,
    "market_loss": 10.0,
    "reinsurer_default": 1.0,
    "equity_fall": schema.MOST_EQUITY_FALL,
    "rate_shift": 0.1,
    "reserve_shortfall": 3.0,
    "claims_inflation": 1.0,
    "asset_fall": 1.0,
    "reinsurer_failure": 1.0,
    "capital_fall": 1.0,
}


def _neutral(kind: str) -> float:
    return float(kind in schema.FACTORS)


def _sizes(part: Stress, kind: str) -> list[float]:
    """One size, or one for each zone, class or reinsurer. A reinsurer that is only named has yet to get its own."""
    size = getattr(part, kind)
    return list(size.values()) if isinstance(size, dict) else [1.0] * len(size) if isinstance(size, tuple) else [size]


def _dials(parts: Sequence[Stress]) -> list[tuple[Stress, str, float]]:
    """The sizes that change something, each with its stress and kind."""
    sized = ((part, kind) for part in parts for kind in part.kinds if kind in LIMITS)
    return [(part, kind, size) for part, kind in sized for size in _sizes(part, kind) if size != _neutral(kind)]


def _scaled(kind: str, size: Any, multiple: float) -> Any:
    if isinstance(size, dict):
        return {name: _scaled(kind, own, multiple) for name, own in size.items()}
    size = _neutral(kind) + multiple * (size - _neutral(kind))
    # Rounding must not carry a share past 1 or a factor below 0.
    return size if kind == "rate_shift" else max(size, 0.0) if LIMITS[kind] > 1 else min(size, LIMITS[kind])


def _turned(part: Stress, multiple: float) -> Stress:
    return part.model_copy(update={kind: _scaled(kind, getattr(part, kind), multiple) for _, kind, _ in _dials([part])})


@dataclass(frozen=True)
class ReverseSearch:
    """`parts` times any multiple up to `most`. A step is that multiple as a share of `most`.

    A portfolio change or another dependence has no size, and holds in full at every step.
    """

    name: str
    parts: Sequence[Stress]
    most: float

    @property
    def kind(self) -> str:
        """The unit of its sizes."""
        (_, kind, _), *others = _dials(self.parts)
        return "multiple" if others else kind

    @property
    def starts_at_base(self) -> bool:
        return all(kind in LIMITS for part in self.parts for kind in part.kinds)

    def at(self, step: float) -> list[Stress]:
        return [_turned(part, step * self.most) for part in self.parts]

    def size(self, step: float) -> float:
        if self.kind == "multiple":
            return step * self.most
        ((_, kind, size),) = _dials(self.parts)
        return _scaled(kind, size, step * self.most)


def _asked(model: Model, name: str) -> dict[str, list[Stress]]:
    if name in model.stresses:
        return {name: schema.parts(name, model.stresses)}
    check_among(name, [*model.stresses, *LIMITS], "this is neither a stress of the model nor a kind with a size")
    if name == "rate_shift":
        return {f"{name} {way}": [Stress(rate_shift=s * LIMITS[name])] for way, s in (("down", -1), ("up", 1))}
    if name in ("asset_fall", "reinsurer_failure"):
        if not (names := list(model.assets) if name == "asset_fall" else model.reinsurers):
            raise InputError("the model has nothing that it could strike")
        return {f"{name} {one}": [Stress.model_validate({name: {one: 1.0}})] for one in names}
    return {name: [Stress.model_validate({name: LIMITS[name]})]}


def check_request(model: Model, names: Sequence[str], companies: Sequence[str]) -> None:
    """What can be checked without the tables."""
    if companies and not names:
        raise InputError("--company chooses whose breaking point --reverse narrows down, so it needs --reverse")
    if names and model.tables.companies is None:
        raise InputError("--reverse needs capital to break; add a companies table to the model")
    for name in names:
        with located(f"--reverse {name}"):
            for parts in _asked(model, name).values():
                parts[0].reach(model.lines, model.assets)
                if not _dials(parts):
                    raise InputError(f"the stress has no size to turn up; it needs one of {', '.join(LIMITS)}")


def plan_searches(stresser: Stresser, names: Sequence[str], companies: Sequence[str]) -> list[ReverseSearch]:
    stresser.check_companies(companies, "--company")
    searches = []
    for name in names:
        with located(f"--reverse {name}"):
            for label, asked in _asked(stresser.base.model, name).items():
                parts = [stresser.sized(part) for part in asked]
                most = min(_most(stresser, *dial) for dial in _dials(parts))
                if name in stresser.base.model.stresses:
                    most = max(most, 1.0)
                searches.append(ReverseSearch(label, parts, most))
    return searches


def _most(stresser: Stresser, part: Stress, kind: str, size: float) -> float:
    """The multiple at which this kind reaches its limit."""
    lines, change, limit = stresser.reach(part), size - _neutral(kind), LIMITS[kind]
    if kind == "market_loss":
        book, total_loss = stresser.base.book, stresser.events.largest_market_loss(lines[kind])
        premium = book.cells["premium"][book.cells["line"].isin(lines[kind])].sum()
        limit = total_loss if math.isfinite(total_loss) else limit * (premium or book.companies["capital"].abs().sum())
    if kind in schema.FACTORS:
        return (limit - 1) / change if change > 0 else -1 / change
    return float((0.5 if kind == "claims_inflation" and change < 0 else limit) / abs(change))
