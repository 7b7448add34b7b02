"""Drawing claims one by one, each with its own policy's terms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskcore import draws
from riskcore.arrays import Floats, Ints
from riskcore.cover import Cover
from riskcore.draws import STEP, mix, scenario_state, unit
from riskcore.kernels import kernel
from riskcore.quantile_table import QuantileTable
from riskcore.streams import Streams

# Few enough claims at a time to stay in the processor's cache.
_CHUNK = 4096
_SPARE = 8
_BAND_KEY = np.uint64(0xD1B54A32D192ED03)


@dataclass(frozen=True, eq=False)
class ClaimSource:
    """The claims of a cover that pay more than one amount and at most another, `rate` of them a year.

    A claim picks its band by inversion (`guide` points into `cumulative`), then a survival probability from that band's
    interval. A row of `terms` holds the interval's start and width, and the band's scale, deductible and cap.
    """

    table: QuantileTable
    rate: float
    bands: Ints
    cumulative: Floats
    guide: np.ndarray
    terms: Floats

    @classmethod
    def of(
        cls, cover: Cover, table: QuantileTable, *, above: Floats | float = 0.0, up_to: Floats | float = np.inf
    ) -> "ClaimSource":
        start = cover.exceeding(up_to)
        width = np.maximum(cover.exceeding(above) - start, 0)
        rates = cover.claims * width
        bands = np.flatnonzero(rates > 0)
        cumulative = np.cumsum(rates[bands])
        rate = float(cumulative[-1]) if len(bands) else 0.0
        cumulative /= rate or 1.0
        slots = 4 << len(bands).bit_length()
        guide = np.searchsorted(cumulative, np.arange(slots) / slots, side="right").astype(np.uint32)
        terms = np.stack([start, width, cover.scale, cover.deductible, cover.cap], axis=1)[bands]
        return cls(table, rate, bands, cumulative, guide, terms)

    def draw(self, factors: Floats, streams: Streams) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Chunks of (scenario, band, amount paid) in order of scenario, given each scenario's frequency factor.

        The arrays are reused: a chunk is good until the next is asked for.
        """
        if not self.rate:
            return
        counts = draws.poisson(streams.key("counts"), self.rate * factors)
        key = streams.key("amounts")
        scenarios, states = np.empty(_CHUNK + _SPARE, dtype=np.int64), np.empty(_CHUNK + _SPARE, dtype=np.uint64)
        picks, bands = np.zeros(_CHUNK, dtype=np.uint32), np.full(_CHUNK, self.bands[0])
        survival, amounts = np.empty(_CHUNK), np.empty(_CHUNK)
        scenario = done = 0
        while scenario < len(counts):
            size, scenario, done = _list_claims(key, counts, scenario, done, scenarios, states)
            _pick(states[:size], self.cumulative, self.guide, self.terms, picks, survival)
            paid = self.table.isf(survival[:size], amounts[:size])
            _pay(picks, self.terms, self.bands, paid, bands)
            yield scenarios[:size], bands[:size], paid


@kernel
def _list_claims(
    key: np.uint64, counts: Ints, scenario: int, done: int, scenarios: Ints, states: np.ndarray
) -> tuple[int, int, int]:
    """Fill a chunk with each claim's scenario and random state. Returns its size and where the next one starts."""
    size = 0
    while scenario < len(counts) and size < _CHUNK:
        state = scenario_state(key, scenario) + np.uint64(done) * STEP
        taken = min(counts[scenario] - done, _CHUNK - size)
        # Always writing a few too many is cheaper than a loop whose length the processor cannot guess.
        for first in range(0, max(taken, 1), _SPARE):
            for k in range(_SPARE):
                at = np.uint64(size + first + k)
                scenarios[at], states[at] = scenario, state + np.uint64(first + k) * STEP
        size += taken
        done += taken
        if done == counts[scenario]:
            scenario, done = scenario + 1, 0
    return size, scenario, done


@kernel
def _pick(
    states: np.ndarray, cumulative: Floats, guide: np.ndarray, terms: Floats, picks: np.ndarray, survival: Floats
) -> None:
    if len(cumulative) == 1:
        start, width = terms[0, 0], terms[0, 1]
        for i in range(len(states)):
            survival[i] = start + width * unit(mix(states[i]))
        return
    chances = np.empty(len(states))
    for i in range(len(states)):
        survival[i] = unit(mix(states[i]))
        chances[i] = unit(mix(states[i] ^ _BAND_KEY))
    for i in range(len(states)):
        pick = guide[np.uint32(chances[i] * len(guide))]
        pick += np.uint32(cumulative[pick] <= chances[i])
        while cumulative[pick] <= chances[i]:
            pick += np.uint32(1)
        picks[i] = pick
        survival[i] = terms[pick, 0] + terms[pick, 1] * survival[i]


@kernel
def _pay(picks: np.ndarray, terms: Floats, numbers: Ints, amounts: Floats, bands: Ints) -> None:
    if len(numbers) == 1:
        scale, deductible, cap = terms[0, 2], terms[0, 3], terms[0, 4]
        for i in range(len(amounts)):
            amounts[i] = min(max(amounts[i] * scale - deductible, 0.0), cap)
        return
    for i in range(len(amounts)):
        pick = picks[i]
        amounts[i] = min(max(amounts[i] * terms[pick, 2] - terms[pick, 3], 0.0), terms[pick, 4])
        bands[i] = numbers[pick]
