"""What `--reverse` asks for: a stress that can be turned up from nothing to a limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flows.stress.cases import Stresser
from riskcore.errors import InputError, located, nearest
from storage.model import stresses as schema
from storage.model.schema import Model
from storage.model.stresses import Stress

# How far each kind is turned up, unless the model's own stress goes further. A market loss is in years of premium.
LIMITS = {
    **dict.fromkeys(schema.FACTORS, 10.0),
    "damage_ratio": 1.0,
    "market_loss": 10.0,
    "reinsurer_default": 1.0,
    "equity_fall": schema.MOST_EQUITY_FALL,
    "rate_shift": 0.1,
    "capital_fall": 1.0,
}


def _neutral(kind: str) -> float:
    return float(kind in schema.FACTORS)


def _dials(parts: Sequence[Stress]) -> list[tuple[Stress, str]]:
    """The kinds that have a size, and that change something."""
    return [(p, kind) for p in parts for kind in p.kinds if kind in LIMITS and getattr(p, kind) != _neutral(kind)]


def _turned(part: Stress, multiple: float) -> Stress:
    sizes = {kind: _neutral(kind) + multiple * (getattr(part, kind) - _neutral(kind)) for _, kind in _dials([part])}
    # Rounding must not carry a share past 1 or a factor below 0.
    for kind in sizes.keys() - {"rate_shift"}:
        sizes[kind] = max(sizes[kind], 0.0) if LIMITS[kind] > 1 else min(sizes[kind], LIMITS[kind])
    return part.model_copy(update=sizes)


@dataclass(frozen=True)
class Search:
    """`parts` times any multiple up to `most`. A step is that multiple as a share of `most`.

    A portfolio change or another dependence has no size, and holds in full at every step.
    """

    name: str
    parts: Sequence[Stress]
    most: float

    @property
    def kind(self) -> str:
        """The unit of its sizes."""
        (_, kind), *others = _dials(self.parts)
        return "multiple" if others else kind

    @property
    def starts_at_base(self) -> bool:
        return all(kind in LIMITS for part in self.parts for kind in part.kinds)

    def at(self, step: float) -> list[Stress]:
        return [_turned(part, step * self.most) for part in self.parts]

    def size(self, step: float) -> float:
        if self.kind == "multiple":
            return step * self.most
        ((part, kind),) = _dials(self.parts)
        return getattr(_turned(part, step * self.most), kind)


def _asked(model: Model, name: str) -> dict[str, list[Stress]]:
    if name in model.stresses:
        return {name: schema.parts(name, model.stresses)}
    if name not in LIMITS:
        raise InputError(
            f"this is neither a stress of the model nor a kind with a size; {nearest(name, [*model.stresses, *LIMITS])}"
        )
    if name == "rate_shift":
        return {f"{name} {way}": [Stress(rate_shift=s * LIMITS[name])] for way, s in (("down", -1), ("up", 1))}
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
                parts[0].reach(model.lines)
                if not _dials(parts):
                    raise InputError(f"the stress has no size to turn up; it needs one of {', '.join(LIMITS)}")


def plan_searches(stresser: Stresser, names: Sequence[str], companies: Sequence[str]) -> list[Search]:
    known = stresser.base.book.companies["company"].tolist()
    for company in companies:
        if company not in known:
            raise InputError(f"--company: '{company}' is in none of the tables; {nearest(company, known)}")
    searches = []
    for name in names:
        with located(f"--reverse {name}"):
            for label, parts in _asked(stresser.base.model, name).items():
                most = min(_most(stresser, part, kind) for part, kind in _dials(parts))
                searches.append(Search(label, parts, max(most, 1.0) if name in stresser.base.model.stresses else most))
    return searches


def _most(stresser: Stresser, part: Stress, kind: str) -> float:
    """The multiple at which this kind reaches its limit."""
    lines, change, limit = stresser.reach(part), getattr(part, kind) - _neutral(kind), LIMITS[kind]
    if kind == "market_loss":
        cells, total_loss = stresser.base.book.cells, stresser.largest_market_loss(part)
        limit = (
            total_loss if math.isfinite(total_loss) else limit * cells["premium"][cells["line"].isin(lines[kind])].sum()
        )
    if kind in schema.FACTORS:
        return (limit - 1) / change if change > 0 else -1 / change
    return float(limit / abs(change))
