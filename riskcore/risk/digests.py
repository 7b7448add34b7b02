"""Exact VaR and ES over all scenarios, from a short digest of each block.

The quantile of all scenarios lies close in rank to each block's own. So a block keeps, for each level, only a window
of its order statistics around that rank, and sums of what lies above. Merging the windows gives the exact order
statistic, and shows that it is exact: it must fall inside every window. If it does not, `WindowMissed` asks for wider
ones. At the usual width that happens once in about 1e11 windows.

A digest is one row of floats: a pivot and four power sums about it, then for each level the sum and the sum of squares
of the excesses over the window's top, and the window itself.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Floats, Ints, plain
from riskcore.fours import four, left_over
from riskcore.kernels import kernel
from riskcore.risk.measures import rank, tail_size
from riskcore.simulation.block_sizes import ENOUGH_FOR_SPREAD, spread_error
from riskcore.sorting import sort

USUAL_WIDTH = 7.0
_MOMENTS = 5
_PILOT = 1024
# A measure and its level, with its values and their errors for many quantities.
_Estimates = tuple[str, float | None, Floats, Floats]


class WindowMissed(Exception):
    """A quantile fell outside a block's window, so it is not known exactly."""


class Estimate(NamedTuple):
    measure: str
    level: float | None
    value: float
    std_error: float


@dataclass(frozen=True)
class DigestLayout:
    """The shape of the digest of a block of n scenarios. `width` is a window's reach in standard deviations of rank."""

    n: int
    levels: tuple[float, ...]
    width: float = USUAL_WIDTH

    @cached_property
    def windows(self) -> np.ndarray:
        """Per level: the first sorted index kept, the one after the last, and the window's place in the digest."""
        rows, place = [], _MOMENTS
        for level in self.levels:
            reach = math.ceil(self.width * (math.sqrt(self.n * level * (1 - level)) + 1.5))
            centre = rank(self.n, level) - 1
            start, stop = max(centre - reach, 0), min(centre + reach + 1, self.n)
            rows.append((start, stop, place + 2))
            place += 2 + stop - start
        return np.array(rows, dtype=np.int64)

    @cached_property
    def length(self) -> int:
        start, stop, place = self.windows[-1]
        return int(place + stop - start)

    @cached_property
    def _lowest(self) -> int:
        return int(self.windows[:, 0].min())

    def floor(self, digest: Floats) -> float:
        """The least value in any window. No VaR that the digests can give lies below it."""
        return float(digest[self.windows[:, 2]].min())

    def digest(self, values: Floats) -> Floats:
        return _digest(plain(values), self.windows, self._lowest, self.length)


@kernel
def _digest(values: Floats, windows: np.ndarray, lowest: int, length: int) -> Floats:
    out = np.empty(length)
    pilot = _pilot(values)
    _power_sums(values, _total(pilot) / len(pilot), out)
    top = _largest(values, len(values) - lowest, pilot)
    sort(top)
    _fill_windows(top, len(values), windows, out)
    return out


@kernel
def at_ranks(values: Floats, first: int, last: int) -> Ints:
    """The positions, ascending, of the values that would stand from `first` to `last` after a stable sort."""
    top = _largest(values, len(values) - first, _pilot(values))
    sort(top)
    low, high = top[first - len(values)], top[last - len(values)]
    below_low = below_high = 0
    for i in range(len(values)):
        below_low += values[i] < low
        below_high += values[i] < high
    found, count = np.empty(last - first + 1, dtype=np.int64), 0
    for i in range(len(values)):
        if (values[i] >= low) & (values[i] <= high):
            # Of values that tie with an end, only some may belong.
            place = below_low if values[i] == low else below_high if values[i] == high else first
            below_low, below_high = below_low + (values[i] == low), below_high + (values[i] == high)
            if first <= place <= last:
                found[count] = i
                count += 1
    return found[:count]


@kernel
def _pilot(values: Floats) -> Floats:
    """From all over the block, since a line's years may come sorted."""
    return values[:: max(len(values) // _PILOT, 1)].copy()


@kernel
def _largest(values: Floats, count: int, pilot: Floats) -> Floats:
    """At least the `count` largest values. A pilot sample gives a floor, so that few need sorting."""
    expected = len(pilot) * count / len(values)
    reach = math.ceil(expected + 3 * math.sqrt(expected) + 1)
    if len(values) > 4 * len(pilot) and reach < len(pilot) // 2:
        sort(pilot)
        floor, kept = pilot[len(pilot) - reach], np.empty(len(values) + 1)
        found = _keep_above(values, floor, kept)
        if found < count:
            ties = 0
            for i in range(len(values)):
                ties += values[i] == floor
            kept[found:count] = floor
            found = min(found + ties, count)
        if found >= count:
            return kept[:found]
    return values.copy()


@kernel
def _keep_above(values: Floats, floor: float, kept: Floats) -> int:
    found = np.uint64(0)
    for group in range(len(values) // 4):
        for value in four(values, group):
            kept[found] = value
            found += np.uint64(value > floor)
    for value in left_over(values):
        kept[found] = value
        found += np.uint64(value > floor)
    return int(found)


def sum_and_squares(values: Floats) -> Floats:
    sums = np.empty(_MOMENTS)
    _power_sums(plain(values), 0.0, sums)
    return sums[1:3]


@kernel
def _power_sums(values: Floats, pivot: float, out: Floats) -> None:
    # Summing into many lanes lets the compiler use vector instructions without changing the order of the additions.
    lanes = 128
    one, two, three, four = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for start in range(0, len(values), lanes):
        stretch = values[start : start + lanes]
        for lane in range(len(stretch)):
            gap = stretch[lane] - pivot
            square = gap * gap
            one[lane] += gap
            two[lane] += square
            three[lane] += square * gap
            four[lane] += square * square
    out[0], out[1], out[2], out[3], out[4] = pivot, _total(one), _total(two), _total(three), _total(four)


@kernel
def _total(values: Floats) -> float:
    """Numba's own sum would have every run import its linear algebra."""
    total = 0.0
    for value in values:
        total += value
    return total


@kernel
def _fill_windows(top: Floats, n: int, windows: np.ndarray, out: Floats) -> None:
    skipped = n - len(top)
    for start, stop, place in windows:
        window = top[start - skipped : stop - skipped]
        for i in range(len(window)):
            out[place + i] = window[i]
        total = squares = 0.0
        for value in top[stop - skipped :]:
            total += value - window[-1]
            squares += (value - window[-1]) ** 2
        out[place - 2], out[place - 1] = total, squares


def existing(estimates: Sequence[Estimate], finite: int) -> list[Estimate]:
    """A sample always has a mean and a variance. Put infinity where the loss has none, and drop errors that fail."""
    if finite == 2:
        return list(estimates)
    needs = {"var": 0, "mean": 1, "es": 1, "sd": 2}
    return [
        estimate._replace(
            value=estimate.value if finite >= needs[estimate.measure] else math.inf,
            std_error=estimate.std_error if estimate.measure == "var" else math.nan,
        )
        for estimate in estimates
    ]


def estimates(layouts: Sequence[DigestLayout], digests: Sequence[Floats]) -> list[Estimate]:
    """Mean, sd, and VaR and ES at each level, from the digests that all blocks made of one quantity.

    With enough blocks the errors come from the spread between them, which credits the variance that reordering and
    stratifying take out. With fewer they are those of an independent sample, which are on the safe side.
    """
    return estimates_by_row(layouts, [digest[None] for digest in digests])[0]


def estimates_by_row(layouts: Sequence[DigestLayout], blocks: Sequence[Floats]) -> list[list[Estimate]]:
    """The same for many quantities, each of which has a row in every block's digests."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # A tail with no variance may overflow.
        found = _moments(layouts, blocks)
        for index in range(len(layouts[0].levels)):
            found += _tail_measures(layouts, blocks, index)
    columns = (
        [Estimate(measure, level, *pair) for pair in zip(values.tolist(), errors.tolist(), strict=True)]
        for measure, level, values, errors in found
    )
    return [list(row) for row in zip(*columns, strict=True)]


def _columns(blocks: Sequence[Floats], places: Iterable[int]) -> Floats:
    """A row for each quantity and a column for each block: what stands at that block's place."""
    return np.stack([block[:, place] for block, place in zip(blocks, places, strict=True)], axis=1)


def _moments(layouts: Sequence[DigestLayout], blocks: Sequence[Floats]) -> list[_Estimates]:
    sizes = np.array([layout.n for layout in layouts], dtype=float)
    n = sizes.sum()
    pivot, one, two, three, four = (_columns(blocks, [place] * len(blocks)) for place in range(_MOMENTS))
    means = pivot + one / sizes
    mean = means[:, 0] + (sizes * (means - means[:, :1])).sum(axis=1) / n
    shift = pivot - mean[:, None]
    squares = np.maximum(two + 2 * shift * one + sizes * shift**2, 0)
    fourth = (four + 4 * shift * three + 6 * shift**2 * two + 4 * shift**3 * one + sizes * shift**4).sum(axis=1) / n
    sd = np.sqrt(squares.sum(axis=1) / max(n - 1, 1))
    if len(layouts) >= ENOUGH_FOR_SPREAD:
        mean_error, variance_error = spread_error(means.T), spread_error((squares / sizes).T)
    else:
        mean_error = sd / np.sqrt(n)
        variance_error = np.sqrt(np.maximum(fourth - (squares.sum(axis=1) / n) ** 2, 0) / n)
    return [("mean", None, mean, mean_error), ("sd", None, sd, np.where(sd == 0, 0.0, variance_error / (2 * sd)))]


def _tail_measures(layouts: Sequence[DigestLayout], blocks: Sequence[Floats], index: int) -> list[_Estimates]:
    level = layouts[0].levels[index]
    sizes = np.array([layout.n for layout in layouts])
    starts, stops, places = np.array([layout.windows[index] for layout in layouts]).T
    lengths = stops - starts
    values = np.hstack([block[:, at : at + k] for block, at, k in zip(blocks, places, lengths, strict=True)])
    firsts, kept = np.cumsum(lengths) - lengths, int(lengths.sum())
    bottoms, tops = _columns(blocks, places), _columns(blocks, places + lengths - 1)

    n = int(sizes.sum())
    merged = values.copy()
    for row in merged:
        sort(row)
    position = rank(n, level) - 1 - int(starts.sum())
    var = merged[:, np.clip(position, 0, kept - 1), None]
    inside = ((starts == 0) | (bottoms <= var)) & ((stops == sizes) | (var <= tops))
    if not (0 <= position < kept and inside.all()):
        raise WindowMissed

    over, over_squared = _columns(blocks, places - 2), _columns(blocks, places - 1)
    gap, above, within = tops - var, sizes - stops, np.maximum(values - var, 0)
    excess = np.add.reduceat(within, firsts, axis=1) + over + above * gap
    tail = tail_size(n, level)
    rank_sd: Floats | float = math.sqrt(n * level * (1 - level))
    reach = max(round(1.96 * float(rank_sd)), 1)
    low, high = max(position - reach, 0), min(position + reach, kept - 1)
    if len(layouts) >= ENOUGH_FOR_SPREAD:
        # The error of the share of scenarios below the VaR, turned into money by the slope of the quantile function.
        own_ranks = starts + np.add.reduceat((values < var) * 0.5 + (values <= var) * 0.5, firsts, axis=1)
        at_an_atom = np.count_nonzero(values == var, axis=1) > 1
        rank_sd = np.where(at_an_atom, rank_sd, np.maximum(spread_error((own_ranks / sizes).T) * n, 1.0))
        es_error = spread_error((excess / sizes).T) * n / tail
    else:
        squared = (within**2).sum(axis=1) + (over_squared + 2 * gap * over + above * gap**2).sum(axis=1)
        es_error = np.sqrt(np.maximum(squared - excess.sum(axis=1) ** 2 / n, 0)) / tail
    var_error = rank_sd * (merged[:, high] - merged[:, low]) / max(high - low, 1)
    return [("var", level, var[:, 0], var_error), ("es", level, var[:, 0] + excess.sum(axis=1) / tail, es_error)]
