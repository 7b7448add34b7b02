"""A catastrophe model's loss table, and the moments of a year's loss under it (Homer and Li 2017).

In an event loss table each event occurs a Poisson number of times a year. If event e has rate r and an occurrence
costs m on average with variance v, the year's loss has

    mean = sum of r m,    variance = sum of r (m² + v)

In a year loss table a scenario is one of the table's years. With p the chance of a year and M the sum of its m,

    mean = sum of p M,    variance = sum of p M² - mean² + sum over occurrences of p v
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Ints


class Losses(NamedTuple):
    """What the `events` (places in the table, ascending) cost one company or the market.

    An occurrence costs `mean` exactly, unless its `sd` is above 0: then it costs `max_loss` times a beta variable.
    """

    events: Ints
    mean: Floats
    sd: Floats | None = None
    max_loss: Floats | None = None


@dataclass(frozen=True, eq=False)
class LossTable:
    """`keys` stand for the events' names, and seed their draws. `losses` are by company, or under None the market's.

    In a year loss table an "event" is one occurrence, and they stand in order of time. Its year takes up the stretch
    of the unit interval that begins at `starts` and has the length `rates`; a point in no stretch is a year without a
    loss. Tables of one `catalogue` draw the same years.
    """

    keys: np.ndarray
    rates: Floats
    losses: Mapping[str | None, Losses]
    starts: Floats | None = None
    catalogue: str = ""

    @property
    def is_uncertain(self) -> bool:
        return any(losses.sd is not None for losses in self.losses.values())

    @cached_property
    def years(self) -> Ints:
        """Each occurrence's year, counting only those with a loss. In an event loss table, each event stands alone."""
        if self.starts is None:
            return np.arange(len(self.keys))
        return np.cumsum(np.diff(self.starts, prepend=self.starts[:1]) > 0)

    def market(self) -> Losses:
        """The mean losses of all companies together. Their sds add up too, which bounds the sd of the sum."""
        mean, sd = np.zeros(len(self.keys)), np.zeros(len(self.keys))
        for losses in self.losses.values():
            mean[losses.events] += losses.mean
            sd[losses.events] += 0.0 if losses.sd is None else losses.sd
        return Losses(np.arange(len(self.keys)), mean, sd)

    def moments(self, losses: Losses, frequency: float = 1.0) -> tuple[float, float]:
        """The mean and sd of a year's loss, with `frequency` times as many occurrences."""
        rates = self.rates[losses.events]
        mean, squares = float((rates * losses.mean).sum()), float((rates * losses.mean**2).sum())
        noise = 0.0 if losses.sd is None else float((rates * losses.sd**2).sum())
        if self.starts is None or not len(rates):
            return frequency * mean, math.sqrt(frequency * (squares + noise))
        firsts = np.flatnonzero(np.diff(self.years[losses.events], prepend=-1))
        between = max(float((rates[firsts] * np.add.reduceat(losses.mean, firsts) ** 2).sum()) - mean**2, 0.0)
        # Whole years, and one more of which each occurrence is kept with the chance `part`.
        whole, part = divmod(frequency, 1.0)
        variance = (whole + part**2) * between + part * (1 - part) * squares + frequency * noise
        return frequency * mean, math.sqrt(variance)
