"""Drawing claims one by one, each with its own policy's terms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.kernels import kernel
from riskcore.portfolio.cover import Cover
from riskcore.portfolio.programme import Programme
from riskcore.simulation import draws, long_years, short_years
from riskcore.simulation.bands import pay, pick_bands
from riskcore.simulation.draws import STEP, mix, scenario_state, unit
from riskcore.simulation.quantile_table import QuantileTable
from riskcore.streams import Streams

# Few enough claims at a time to stay in the processor's cache.
_CHUNK = 16_384
_SPARE = 8
_LONG_YEAR, _MOST_IN_ROUNDS = 32, 128
_BAND_KEY = np.uint64(0xD1B54A32D192ED03)
# In place of the table: from claims' scenarios, rows of `terms` and survival probabilities, their amounts in `out`.
GroundUp = Callable[[Ints, np.ndarray, Floats, Floats], Floats]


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
        return cls.within(cover, table, start, np.maximum(cover.exceeding(above) - start, 0))

    @classmethod
    def within(cls, cover: Cover, table: QuantileTable, start: Floats, width: Floats) -> "ClaimSource":
        """The claims whose survival probability lies in these intervals, one for each band."""
        rates = cover.claims * width
        bands = np.flatnonzero(rates > 0)
        cumulative = np.cumsum(rates[bands])
        rate = float(cumulative[-1]) if len(bands) else 0.0
        cumulative /= rate or 1.0
        slots = 4 << len(bands).bit_length()
        guide = np.searchsorted(cumulative, np.arange(slots) / slots, side="right").astype(np.uint32)
        terms = np.stack([start, width, cover.scale, cover.deductible, cover.cap], axis=1)[bands]
        return cls(table, rate, bands, cumulative, guide, terms)

    def draw(
        self, factors: Floats, streams: Streams, ground_up: GroundUp | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Chunks of (scenario, band, amount paid) in order of scenario, given each scenario's frequency factor.

        The arrays are reused: a chunk is good until the next is asked for.
        """
        if not self.rate:
            return
        key, counts = streams.key("amounts"), self._counts(factors, streams)
        scenarios, states = np.empty(_CHUNK + _SPARE, dtype=np.int64), np.empty(_CHUNK + _SPARE, dtype=np.uint64)
        picks, bands = np.zeros(_CHUNK, dtype=np.uint32), np.full(_CHUNK, self.bands[0])
        survival, amounts = np.empty(_CHUNK), np.empty(_CHUNK)
        to_band_states = _state_gaps(key, key ^ _BAND_KEY, len(counts)) if len(self.bands) > 1 else None
        scenario = done = 0
        while scenario < len(counts):
            size, scenario, done = _list_claims(key, counts, scenario, done, scenarios, states)
            _uniforms(states[:size], survival)
            if to_band_states is not None:
                _shift(states[:size], scenarios, to_band_states)
                _uniforms(states[:size], amounts)
            pick_bands(amounts[:size], self.cumulative, self.guide, self.terms, picks, survival)
            if ground_up:
                paid = ground_up(scenarios[:size], picks[:size], survival[:size], amounts[:size])
            else:
                paid = self.table.isf(survival[:size], amounts[:size])
            pay(picks, self.terms, paid)
            if to_band_states is not None:
                self.bands.take(picks[:size], out=bands[:size], mode="clip")
            yield scenarios[:size], bands[:size], paid

    def add_to(self, programme: Programme, factors: Floats, streams: Streams, totals: Floats) -> None:
        """Add the claims to the programme's totals."""
        alike = not len(programme.surplus_shares)  # The treaties treat all bands alike.
        if alike and len(self.bands) == 1 and self.rate >= _LONG_YEAR:
            self._add_long_years(programme, factors, streams, totals)
        elif alike and 0 < self.rate <= _MOST_IN_ROUNDS:
            self._add_short_years(programme, factors, streams, totals)
        else:
            for chunk in self.draw(factors, streams):
                programme.add_claims(*chunk, totals)

    def _counts(self, factors: Floats, streams: Streams) -> Ints:
        return draws.poisson(streams.key("counts"), self.rate, factors)

    def _beyond_table(self, survival: Floats, picks: np.ndarray) -> Floats:
        """What is paid on claims that the quantile table lacks."""
        paid = self.table.distribution.isf(survival)
        pay(picks, self.terms, paid)
        return paid

    def _add_short_years(self, programme: Programme, factors: Floats, streams: Streams, totals: Floats) -> None:
        key, counts = streams.key("amounts"), self._counts(factors, streams)
        book = self.cumulative, self.guide, self.terms, self.table.coefficients
        treaties = programme.retained[0], programme.layers
        missed = short_years.add_up(key, key ^ _BAND_KEY, counts, *book, *treaties, totals)
        if len(missed):
            missed = missed[np.argsort(missed[:, 0], kind="stable")]
            scenarios, picks = np.ascontiguousarray(missed[:, :2].T, dtype=np.int64)
            paid = self._beyond_table(missed[:, 2], picks.astype(np.uint32))
            programme.add_claims(scenarios, self.bands[picks], paid, totals)

    def _add_long_years(self, programme: Programme, factors: Floats, streams: Streams, totals: Floats) -> None:
        counts = self._counts(factors, streams)
        key, terms, floor = streams.key("amounts"), self.terms[0], programme.attachments()[self.bands[0]]
        owners, listed = np.empty(most := _CHUNK + counts.max() + 1, dtype=np.int64), np.empty((most, 2))
        scenario = 0
        while scenario < len(counts):
            size, scenario = long_years.add_up(
                key, counts, scenario, terms, self.table.coefficients, floor, totals[0], owners, listed, _CHUNK
            )
            survival, paid = listed[:size].T.copy()
            if len(missing := np.flatnonzero(np.isnan(paid))):
                paid[missing] = self._beyond_table(survival[missing], np.zeros(len(missing), dtype=np.uint32))
                np.add.at(totals[0], owners[missing], paid[missing])
            programme.add_to_layers(owners[:size], np.full(size, self.bands[0]), paid, totals)


@kernel
def _list_claims(
    key: np.uint64, counts: Ints, scenario: int, done: int, scenarios: Ints, states: np.ndarray
) -> tuple[int, int, int]:
    """Fill a chunk with each claim's scenario and random state. Returns the size and where the next starts."""
    size = 0
    while scenario < len(counts):
        at, first = np.uint64(size), scenario_state(key, scenario) + np.uint64(done) * STEP
        # Always writing a few too many is cheaper than a loop whose length the processor cannot guess.
        for k in range(np.uint64(_SPARE)):
            scenarios[at + k] = scenario
        for k in range(np.uint64(_SPARE)):
            states[at + k] = first + k * STEP
        left = counts[np.uint64(scenario)] - done
        if (left > _SPARE) | (size + left > _CHUNK):
            taken = min(left, _CHUNK - size)
            for k in range(np.uint64(taken)):
                scenarios[at + k], states[at + k] = scenario, first
                first += STEP
            if taken < left:
                return _CHUNK, scenario, done + taken
        size, scenario, done = size + left, scenario + 1, 0
    return size, scenario, 0


@kernel
def _state_gaps(key: np.uint64, other: np.uint64, n: int) -> np.ndarray:
    """For each scenario, what takes a claim's state under one key to its state under the other."""
    gaps = np.empty(n, dtype=np.uint64)
    for i in range(n):
        gaps[i] = scenario_state(other, i) - scenario_state(key, i)
    return gaps


@kernel
def _shift(states: np.ndarray, scenarios: Ints, gaps: np.ndarray) -> None:
    for i in range(len(states)):
        states[i] += gaps[np.uint64(scenarios[i])]


@kernel
def _uniforms(states: np.ndarray, out: Floats) -> None:
    for i in range(len(states)):
        out[i] = unit(mix(states[i]))
