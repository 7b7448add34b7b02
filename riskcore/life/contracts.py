"""How a participating contract's account L grows with its assets A (Graf, Kling and Russ 2011).

    point_to_point  L(t) = L(t-1) (1 + i)
    must            L(t) = L(t-1) + max(i L(t-1), delta (cash + y x bonds) (A(t) - A(t-1)))
    is              L(t) = max(the must value, clip((1 + z) L(t-1), A(t) / (1 + q_high), A(t) / (1 + q_low)))

i is `guarantee`, delta `participation`, y `bonds_at_market`, z `target_rate` and q the `reserve_corridor`.
"""

from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.errors import InputError, nearest
from riskcore.kernels import kernel
from riskcore.life.domains import check_ranges

# The keys that each bonus rule needs. It refuses the others.
BONUS_KEYS = {
    "point_to_point": (),
    "must": ("participation", "bonds_at_market"),
    "is": ("participation", "bonds_at_market", "target_rate", "reserve_corridor"),
}


@dataclass(frozen=True, kw_only=True)
class Contract:
    """The terms of a contract with `term` whole years to run."""

    term: int
    guarantee: float
    bonus: str = "point_to_point"
    participation: float | None = None
    bonds_at_market: float | None = None
    target_rate: float | None = None
    reserve_corridor: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.bonus not in BONUS_KEYS:
            raise InputError(f"unknown bonus rule '{self.bonus}'; {nearest(self.bonus, BONUS_KEYS)}")
        check_ranges(term=self.term, guarantee=self.guarantee)
        for key in BONUS_KEYS["is"]:
            value, needed = getattr(self, key), key in BONUS_KEYS[self.bonus]
            if needed and value is None:
                raise InputError(f"bonus rule '{self.bonus}' needs {key}")
            if not needed and value is not None:
                raise InputError(f"bonus rule '{self.bonus}' does not use {key}; leave it out")
            if needed and key != "reserve_corridor":
                check_ranges(**{key: value})
        if self.reserve_corridor is not None:
            low, high = self.reserve_corridor
            check_ranges(reserve_low=low, reserve_high=high)
            if low > high:
                raise InputError(f"the reserve corridor's lower end, {low:g}, lies above its upper end, {high:g}")

    @property
    def has_closed_form(self) -> bool:
        return self.bonus == "point_to_point"

    def rule(self, shares: Floats) -> Floats:
        """The six numbers from which `credit` computes any of the three rules."""
        # Zeros switch the corridor off: an account is never below 0. An infinite hurdle switches the must bonus off.
        gain_share, hurdle, target, least, most = 0.0, np.inf, 0.0, 0.0, 0.0
        if self.participation is not None and self.bonds_at_market is not None:
            gain_share, hurdle = self.participation * (shares[0] + self.bonds_at_market * shares[2]), 0.0
        if self.target_rate is not None and self.reserve_corridor is not None:
            low, high = self.reserve_corridor
            target, least, most = 1 + self.target_rate, 1 / (1 + high), 1 / (1 + low)
        return np.array([self.guarantee, gain_share, hurdle, target, least, most])


@dataclass(frozen=True, kw_only=True)
class Holding:
    """A contract in force: its account L, the assets A behind it, and the terminal bonus rate eta."""

    contract: Contract
    account: float
    assets: float
    terminal_bonus: float = 0.0

    def __post_init__(self) -> None:
        check_ranges(terminal_bonus=self.terminal_bonus)
        if not (0 < self.account < np.inf and 0 < self.assets < np.inf):
            raise InputError(f"account and assets must be above 0, not {self.account:g} and {self.assets:g}")

    @property
    def exact(self) -> bool:
        """Its value in a year needs no simulation: it has a closed form, or it matures then."""
        return self.contract.has_closed_form or self.contract.term == 1


@kernel
def credit(rule: Floats, accounts: Floats, assets: Floats, scales: Floats) -> None:
    """Carry `accounts` (paths) through the years, in place. Assets start at 1 and are then `assets` x `scales`.

    `assets` is (years, paths) and `scales` has one factor a year.
    """
    guarantee, gain_share, hurdle, target, least, most = rule
    for year in range(scales.size):
        before, after = assets[max(year - 1, 0)], assets[year]
        start, old_scale, scale = (0.0, scales[year - 1], scales[year]) if year else (1.0, 0.0, scales[year])
        for path in range(accounts.size):
            account, now = accounts[path], scale * after[path]
            gain = now - (start + old_scale * before[path])
            must = account + max(guarantee * account, gain_share * gain - hurdle)
            accounts[path] = max(must, min(max(target * account, least * now), most * now))
