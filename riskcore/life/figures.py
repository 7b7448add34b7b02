"""What is reported about a new contract, per unit of premium, for one or many allocations."""

from dataclasses import dataclass, fields

import numpy as np

from riskcore.arrays import Bools, Floats


@dataclass(frozen=True)
class Figures:
    """Arrays with one value per allocation. Each figure is followed by its standard error, 0 for a closed form.

    Real-world measure: shortfall_probability = P(A(T) < L(T)) and expected_deficit = E[(L(T) - A(T))+].
    Pricing measure: account_value = E[discount x L(T)], and fair_bonus_rate is the eta that solves
    1 = E[discount x (L(T) + eta (A(T) - L(T))+)]; it is NaN where there is never a surplus to share.
    """

    shortfall_probability: Floats
    shortfall_probability_std_error: Floats
    expected_deficit: Floats
    expected_deficit_std_error: Floats
    fair_bonus_rate: Floats
    fair_bonus_rate_std_error: Floats
    account_value: Floats
    account_value_std_error: Floats

    @property
    def arbitrage(self) -> Bools:
        """The contract is worth more than its premium before any terminal bonus."""
        return self.account_value > 1 + 1e-12

    def columns(self) -> dict[str, Floats | Bools]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"arbitrage": self.arbitrage}


def fair_bonus(account_value: Floats, surplus_value: Floats) -> Floats:
    """The share of the final surplus that is worth what the account leaves of the premium."""
    shared = surplus_value > 1e-12
    return np.where(shared, (1 - account_value) / np.where(shared, surplus_value, 1.0), np.nan)
