"""A whole cover's yearly claims above each of many amounts, at a few nanoseconds a band and amount.

Special functions are too slow for that, so the severity's excess mean is tabulated once, at 512 points an octave, and
read along chords. That is the exact excess mean of a severity whose every value has been spread over two points less
than 0.2% apart, with the same mean.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.distributions import Distribution
from riskcore.kernels import kernel
from riskcore.portfolio.cover import Cover

# A knot is a float whose last bits are zero, so an amount finds its piece by a shift.
_SHIFT = 52 - 9
_OCTAVES_BELOW, _OCTAVES_ABOVE = 24, 80
# A ladder's range in octaves about the mean claim. Beyond it the excess mean is straight, or no capital reaches.
_LADDER_BELOW, _LADDER_ABOVE = 9, 60
_MANY_AMOUNTS = 32


@dataclass(frozen=True, eq=False)
class _Chords:
    """Row 0 is the piece from 0 to the first knot. A row holds the line's value at 0 and minus its slope."""

    first: int
    lines: Floats


@lru_cache(maxsize=32)
def _chords(severity: Distribution) -> _Chords | None:
    if not severity.sf(0.0) > 0:
        return None
    typical = float(severity.isf(severity.sf(0.0) / 2))
    top = min(float(severity.isf(1e-100)), typical * 2.0**_OCTAVES_ABOVE)
    first, last = (int(np.float64(x).view(np.int64)) >> _SHIFT for x in (typical * 2.0**-_OCTAVES_BELOW, top))
    knots = np.append(0.0, (np.arange(first, last + 2) << _SHIFT).view(np.float64))
    # Where there is no mean, only differences are ever taken, and any constant will do.
    values = severity.excess_mean(knots) if math.isfinite(severity.mean) else -severity.limited_mean(knots)
    survival = severity.sf(knots)
    falls = np.append(np.clip(-np.diff(values) / np.diff(knots), survival[1:], survival[:-1]), 0.0)
    return _Chords(first, np.stack([values + falls * knots, falls], axis=1))


def ladder(mean: float, largest: float, per_octave: int) -> Floats:
    """0, and amounts in equal ratios to just past the largest claim. All covers share them, so their tables add."""
    middle = math.log2(mean)
    last = min(math.log2(largest), middle + _LADDER_ABOVE)
    steps = np.arange(math.floor(middle - _LADDER_BELOW) * per_octave, math.ceil(last * per_octave) + 2)
    octave = np.exp2(np.arange(per_octave) / per_octave)
    return np.append(0.0, np.ldexp(octave[steps % per_octave], steps // per_octave))


def exceedance(cover: Cover, amounts: Floats) -> tuple[Floats, Floats]:
    """The yearly `sum of max(Y - amount, 0)` and count of `Y > amount`, in expectation. Amounts must ascend."""
    if not cover.claims.any() or not (chords := _chords(cover.severity)):
        return np.zeros(len(amounts)), np.zeros(len(amounts))
    terms, order = (cover.claims, cover.scale, cover.deductible, cover.cap), np.flatnonzero(cover.claims > 0)[::-1]
    if len(amounts) > _MANY_AMOUNTS and cover.scale[0] == cover.scale[-1]:
        order = order[cover.deductible[order].argsort(kind="stable")]
    return _exceedance(chords.first, chords.lines, *terms, order.copy(), amounts, amounts.searchsorted(cover.cap))


@kernel
def _exceedance(
    first: int, lines: Floats, claims: Floats, scale: Floats, deductible: Floats, cap: Floats, order: Ints,
    amounts: Floats, below_cap: Ints,
) -> tuple[Floats, Floats]:  # fmt: skip
    """A band hands the lower amounts on to the next in `order`, if that differs only by a lower cap."""
    excess, count = np.zeros(len(amounts)), np.zeros(len(amounts))
    rows, heights, falls = np.empty(len(amounts), dtype=np.uint64), np.empty(len(amounts)), np.empty(len(amounts))
    weight = uncovered = 0.0
    for place, band in enumerate(order):
        per_unit, start, following = 1 / scale[band], deductible[band], order[min(place + 1, len(order) - 1)]
        end = (start + cap[band]) * per_unit
        row = _row(end, first, len(lines))
        weight += claims[band]
        uncovered += claims[band] * (lines[row, 0] - lines[row, 1] * end) if end < math.inf else 0.0
        alike = following != band and scale[following] == scale[band] and deductible[following] == start
        hands_on = alike and cap[following] <= cap[band]
        low, high, unit = np.uint64(below_cap[following] if hands_on else 0), np.uint64(below_cap[band]), scale[band]
        # In three passes, so that the first and the last run on vectors.
        for i in range(low, high):
            rows[i] = _row((start + amounts[i]) * per_unit, first, len(lines))
        for i in range(low, high):
            heights[i], falls[i] = lines[rows[i], 0], lines[rows[i], 1]
        for i in range(low, high):
            excess[i] += unit * (weight * (heights[i] - falls[i] * ((start + amounts[i]) * per_unit)) - uncovered)
            count[i] += weight * falls[i]
        if not hands_on:
            weight = uncovered = 0.0
    return excess, count


@kernel
def _row(x: float, first: int, rows: int) -> np.uint64:
    piece = int(np.float64(x).view(np.int64)) >> _SHIFT
    return np.uint64(min(max(piece - first + 1, 0), rows - 1))
