"""The model file's `stresses`."""

from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from riskcore.errors import InputError, located, nearest
from riskcore.life.domains import DOMAINS
from storage.model.assets import Asset
from storage.model.dependence import Dependence, check_dependence
from storage.model.fields import Amount, Share
from storage.model.kinds.base import LineSpec
from storage.schema import Name, Number, Section, Whole, as_list
from storage.wording import check_among

BASE = "base"
FACTORS = ("frequency", "severity", "loss_ratio")
MOST_EQUITY_FALL = DOMAINS["equity_fall"][1]
MOST_RATE_SHIFT = DOMAINS["rate_shift"][1]
# The stresses that act line by line, in the order in which they strike. Each kind of line lists those that it takes.
BY_LINE = (
    "portfolio",
    *FACTORS,
    "damage_ratio",
    "market_loss",
    "event",
    "reserve_shortfall",
    "claims_inflation",
    "reinsurer_default",
    "equity_fall",
    "rate_shift",
)
KINDS = (*BY_LINE, "asset_fall", "reinsurer_failure", "capital_fall", "dependence")
_BY_COMPANY = ("capital_fall", "portfolio")

# Why a kind of stress cannot act on a line, or None if it can.
Obstacle = Callable[[str, str], str | None]


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"'{name}' is listed twice")
    return names


Names = Annotated[tuple[Name, ...], Field(min_length=1), AfterValidator(_distinct)]
OneOrMore = Annotated[Names, BeforeValidator(as_list, json_schema_input_type=Name | Names)]
Shares = Annotated[dict[Name, Share], Field(min_length=1)]
Factor = Annotated[Number, Field(ge=0, le=100)]
Count = Annotated[Whole, Field(ge=0, le=1_000_000_000)]


def _or_by_name(plain: Any) -> Any:
    """One value, or a share for each of some names. Errors speak only of the form that was meant."""
    forms = Annotated[plain, Tag("plain")] | Annotated[Shares, Tag("dict")]
    return Annotated[forms, Discriminator(lambda value: "dict" if isinstance(value, dict) else "plain")]


if TYPE_CHECKING:
    DamageRatio = float | dict[str, float]
    Failure = tuple[str, ...] | dict[str, float]
else:
    DamageRatio, Failure = _or_by_name(Share), _or_by_name(OneOrMore)


class Portfolio(Section):
    """Numbers of policies that each company gives up in a line, or writes once more."""

    drop_largest: Count = 0
    drop_smallest: Count = 0
    add_largest: Count = 0
    add_smallest: Count = 0


class Stress(Section):
    lines: Names | None = Field(default=None, description="Left out: every line that the stress can act on.")
    companies: Names | None = Field(default=None, description="For capital_fall and portfolio. Left out: all.")
    frequency: Factor | None = Field(default=None, description="Multiplies the expected claim counts of policy lines.")
    severity: Factor | None = Field(default=None, description="Multiplies the ground-up claims of policy lines.")
    loss_ratio: Factor | None = Field(default=None, description="Multiplies the loss ratios of loss-ratio lines.")
    dependence: Dependence | None = Field(default=None, description="Stands in place of the model's.")
    damage_ratio: DamageRatio | None = Field(
        default=None, description="An event destroys this share of every sum insured, or a share by zone."
    )
    market_loss: Amount | None = Field(
        default=None, description="An event costs the market this much, before reinsurance."
    )
    event: OneOrMore | None = Field(default=None, description="Events of the events table that happen once more.")
    reserve_shortfall: Annotated[Number, Field(ge=0, le=10)] | None = Field(
        default=None, description="The share by which reserves prove too low."
    )
    claims_inflation: Annotated[Number, Field(ge=-0.5, le=1)] | None = Field(
        default=None, description="Yearly inflation of outstanding claims, beyond what the reserves allow for."
    )
    asset_fall: Shares | None = Field(default=None, description="By asset class, the share that is lost at once.")
    reinsurer_failure: Failure | None = Field(
        default=None, description="Reinsurers that default, or the share that each leaves unpaid."
    )
    reinsurer_default: Share | None = Field(default=None, description="The share of recoveries that is never paid.")
    equity_fall: Annotated[Number, Field(ge=0, le=MOST_EQUITY_FALL)] | None = Field(
        default=None, description="The share of their value that the equities of life books lose."
    )
    rate_shift: Annotated[Number, Field(ge=-MOST_RATE_SHIFT, le=MOST_RATE_SHIFT)] | None = Field(
        default=None, description="Added to the rates of bonds, and to the short rate of life books."
    )
    capital_fall: Share | None = Field(default=None, description="The share of capital that is lost.")
    portfolio: Portfolio | None = None
    combine: Names | None = Field(default=None, description="Other stresses that strike together with this one.")

    @model_validator(mode="after")
    def _all_used(self) -> Self:
        if self.lines and not any(kind in BY_LINE for kind in self.kinds):
            raise InputError(f"lines is not used here; it goes beside one of {', '.join(BY_LINE)}")
        if self.companies and not (self.kinds and all(kind in _BY_COMPANY for kind in self.kinds)):
            raise InputError(
                "companies goes with capital_fall and portfolio alone; other kinds strike the whole market, "
                "so give them a stress of their own and name it under combine"
            )
        return self

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in KINDS if getattr(self, kind) is not None]

    def classes(self, kind: str, assets: Mapping[str, Asset]) -> list[str]:
        """The asset classes that a move in the economy strikes beside the lines, unless `lines` narrows it."""
        struck = {"rate_shift": lambda one: one.is_bonds, "equity_fall": lambda one: one.economy and not one.is_bonds}
        return [name for name, asset in assets.items() if kind in struck and not self.lines and struck[kind](asset)]

    def reach(
        self,
        lines: Mapping[str, LineSpec],
        assets: Mapping[str, Asset],
        obstacle: Obstacle = lambda kind, line: None,
        warn: Callable[[str], None] = lambda text: None,
    ) -> dict[str, list[str]]:
        """The lines on which each of its kinds acts.

        A kind or a named line that is left idle is refused. Factors are often written for all lines alike, so for them
        it is only warned of, as long as the stress does something.
        """
        for name in self.lines or ():
            check_among(name, lines, f"lines: '{name}' is not a line of the model")
        reasons = {
            kind: {name: _wrong_kind(kind, name, lines[name]) or obstacle(kind, name) for name in self.lines or lines}
            for kind in self.kinds
            if kind in BY_LINE
        }
        idle = [kind for kind, by_line in reasons.items() if all(by_line.values()) and not self.classes(kind, assets)]
        for kind in idle:
            # The lines of the right kind tell the user most.
            telling = sorted(reasons[kind], key=lambda name: kind not in lines[name].stresses)[:3]
            fault = f"{kind} would change nothing: {'; '.join(str(reasons[kind][name]) for name in telling)}"
            if kind not in FACTORS or idle == self.kinds:
                raise InputError(fault)
            warn(fault)
        for name in self.lines or ():
            if all(whys := [by_line[name] for by_line in reasons.values()]):
                fault = f"lines: the stress would not touch '{name}': {'; '.join(map(str, whys))}"
                if reasons.keys() - set(FACTORS):
                    raise InputError(fault)
                warn(fault)
        return {kind: [name for name, why in by_line.items() if not why] for kind, by_line in reasons.items()}


def _wrong_kind(kind: str, name: str, line: LineSpec) -> str | None:
    takes = ", ".join(line.stresses)
    return None if kind in line.stresses else f"'{name}' is a {line.label()}, which takes {takes}, not {kind}"


def parts(name: str, stresses: Mapping[str, Stress]) -> list[Stress]:
    """The stress and all that it combines, directly or not, each once."""
    names = [name]
    for found in names:
        names += [other for other in stresses[found].combine or () if other not in names]
    return [stresses[found] for found in names]


def dependence_of(combined: Sequence[Stress]) -> Dependence | None:
    """The one dependence that the parts of a stress state, if any does."""
    stated = [part.dependence for part in combined if part.dependence is not None]
    if any(other != stated[0] for other in stated):
        raise InputError("combine: two of its stresses state a dependence, and only one can hold")
    return stated[0] if stated else None


def check_stresses(
    stresses: Mapping[str, Stress],
    lines: Mapping[str, LineSpec],
    assets: Mapping[str, Asset],
    reinsurers: Sequence[str],
    members: Callable[[Dependence], list[str]],
) -> None:
    """What can be checked without the tables."""
    for name, stress in stresses.items():
        with located(f"stresses.{name}"):
            if name.casefold() == BASE:
                raise InputError(f"'{BASE}' is the name of the run without a stress; choose another")
            stress.reach(lines, assets)
            for kind, known, what in (
                ("asset_fall", assets, "a class under assets"),
                ("reinsurer_failure", reinsurers, "a reinsurer of any treaty"),
            ):
                for one in set(getattr(stress, kind) or ()) - set(known):
                    raise InputError(f"{kind}: '{one}' is not {what}; {nearest(one, known)}")
            if stress.dependence is not None:
                with located("dependence"):
                    check_dependence(stress.dependence, members(stress.dependence))
            for other in stress.combine or ():
                check_among(other, stresses, f"combine: '{other}' is not a stress of the model")
    try:
        TopologicalSorter({name: stress.combine or () for name, stress in stresses.items()}).prepare()
    except CycleError as error:
        raise InputError(f"stresses: combine runs in a circle: {', '.join(error.args[1])}") from None
    for name in stresses:
        with located(f"stresses.{name}"):
            dependence_of(parts(name, stresses))
