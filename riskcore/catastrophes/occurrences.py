"""Which events occur in which of n scenarios.

An event of rate r occurs a Poisson(n r) number of times in all, each time in a scenario of its own choosing, which
gives every scenario an independent Poisson(r) count. Those draws are keyed by the event's name. So it strikes the same
scenarios in every line, whatever else the table holds, and a higher rate adds occurrences to those it had.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.catastrophes import secondary
from riskcore.catastrophes.table import Losses, LossTable
from riskcore.fours import four
from riskcore.kernels import kernel
from riskcore.simulation import draws
from riskcore.simulation.draws import STEP, STRETCH, mix, poisson_stretch, scenario_state
from riskcore.streams import Streams

_ROOM = np.uint64(30)  # The bits that a block's number of scenarios may take up.
_RUN, _SPARE = 1024, 32


@dataclass(frozen=True, eq=False)
class Occurrences:
    """Occurrences in order of event: those of event `first + k` stand from `bounds[k]` up to `bounds[k + 1]`.

    Each has its scenario, and a seed for its other draws. Few tables need the seeds, so `seeded` makes them if asked.
    """

    first: int
    bounds: Ints
    scenarios: np.ndarray
    seeded: Callable[[], np.ndarray]

    @classmethod
    def each_once(cls, table: LossTable) -> "Occurrences":
        """The table itself, with its years (or its single events) as the scenarios."""
        return cls(0, np.arange(len(table.keys) + 1), table.years.astype(np.uint32), lambda: table.keys)

    @cached_property
    def seeds(self) -> np.ndarray:
        return self.seeded()

    @cached_property
    def _noise(self) -> Floats:
        return secondary.noise(self.seeds)

    def strike(self, losses: Losses) -> tuple[np.ndarray, Floats]:
        """The places of the occurrences that have one of these losses, and what each costs."""
        rows, places = _pairs(losses.events, self.first, self.bounds)
        if losses.sd is None:
            return places, losses.mean[rows]
        return places, secondary.amounts(rows, places, losses.mean, losses.sd, losses.max_loss, self._noise, self.seeds)

    def add_means(self, losses: Losses, total: Floats) -> None:
        """Add each occurrence's mean loss to its scenario's total."""
        _add_means(losses.events, losses.mean, self.first, self.bounds, self.scenarios, total)


def draw(
    table: LossTable, n: int, streams: Streams, *, frequency: float = 1.0, stratified: bool = False, at_once: int
) -> Iterator[Occurrences]:
    """The occurrences of n scenarios, at most `at_once` at a time.

    `frequency` multiplies the rates. In a year loss table, 1.3 adds to each year 30% of the occurrences of another.
    """
    if table.starts is None:
        key = streams.key("events")
        bounds = _poisson_bounds(key, table.keys, table.rates, n * frequency)
        for first, done, own in _stretches(bounds, at_once):
            events = key, table.keys[first:], done, own
            yield Occurrences(first, own, _anywhere(*events, n), partial(_seeds, *events))
        return
    for turn in range(math.ceil(frequency)):
        year = streams.under("years", table.catalogue, turn)
        points = draws.descending_uniforms(year.key(), n, stratified)[::-1].copy()
        drawers = year.generator("order").permutation(n).astype(np.uint32)
        lowest, bounds = _year_bounds(points, table.starts, table.rates)
        for first, done, own in _stretches(bounds, at_once):
            scenarios = _in_years(lowest[first:], done, own, drawers)
            seeded = partial(_seeds_in_years, year.key("seeds"), table.keys[first:], own, scenarios)
            found = Occurrences(first, own, scenarios, seeded)
            yield found if frequency - turn >= 1 else _thinned(found, frequency - turn)


def _stretches(bounds: Ints, size: int) -> Iterator[tuple[int, int, Ints]]:
    """For each stretch of occurrences: its first event, how many of that event's came before, and its own bounds."""
    for start in range(0, bounds[-1], size):
        stop = min(start + size, bounds[-1])
        first, last = int(np.searchsorted(bounds, start, side="right")) - 1, np.searchsorted(bounds, stop)
        own = bounds[first : last + 1] - start
        own[0], own[-1] = 0, stop - start
        yield first, int(start - bounds[first]), own


def _thinned(found: Occurrences, share: float) -> Occurrences:
    kept = found.seeds < share * 2.0**64
    before = np.concatenate([[0], np.cumsum(kept)])
    return Occurrences(found.first, before[found.bounds], found.scenarios[kept], lambda: found.seeds[kept])


@kernel
def _poisson_bounds(key: np.uint64, keys: np.ndarray, rates: Floats, years: float) -> Ints:
    """The running total of the events' counts in so many years."""
    bounds = np.zeros(len(rates) + 1, dtype=np.int64)
    states, means, room = np.empty(STRETCH, dtype=np.uint64), np.empty(STRETCH), np.empty((2, STRETCH))
    for start in range(0, len(rates), STRETCH):
        names, own, counts = keys[start:], rates[start:], bounds[start + 1 : start + 1 + STRETCH]
        for i in range(len(counts)):
            states[i], means[i] = mix(names[i] - key), own[i] * years
        poisson_stretch(states, means[: len(counts)], room, counts)
        total = bounds[start]
        for i in range(len(counts)):
            total += counts[i]
            counts[i] = total
    return bounds


@kernel
def _anywhere(key: np.uint64, keys: np.ndarray, done: int, bounds: Ints, n: int) -> np.ndarray:
    """The scenario that each of the `_seeds` chooses by its high bits."""
    scenarios = np.empty(bounds[-1], dtype=np.uint32)
    for event in range(len(bounds) - 1):
        state = mix(keys[event] + key) + np.uint64(done) * STEP
        for at in range(np.uint64(bounds[event]), np.uint64(bounds[event + 1])):
            scenarios[at] = ((mix(state) >> _ROOM) * np.uint64(n)) >> (np.uint64(64) - _ROOM)
            state += STEP
        done = 0
    return scenarios


@kernel
def _seeds(key: np.uint64, keys: np.ndarray, done: int, bounds: Ints) -> np.ndarray:
    seeds = np.empty(bounds[-1], dtype=np.uint64)
    for event in range(len(bounds) - 1):
        state = mix(keys[event] + key)
        for at in range(bounds[event], bounds[event + 1]):
            seeds[at] = scenario_state(state, done + at - bounds[event])
        done = 0
    return seeds


@kernel
def _year_bounds(points: Floats, starts: Floats, lengths: Floats) -> tuple[Ints, Ints]:
    """For each occurrence, the first of the ascending points in its year; and the running total of their number."""
    lowest, bounds = np.empty(len(starts), dtype=np.int64), np.zeros(len(starts) + 1, dtype=np.int64)
    low = high = 0
    for event in range(len(starts)):
        while low < len(points) and points[low] < starts[event]:
            low += 1
        high = max(low, high)
        while high < len(points) and points[high] < starts[event] + lengths[event]:
            high += 1
        lowest[event], bounds[event + 1] = low, bounds[event] + high - low
    return lowest, bounds


@kernel
def _in_years(lowest: Ints, done: int, bounds: Ints, drawers: np.ndarray) -> np.ndarray:
    scenarios = np.empty(bounds[-1], dtype=np.uint32)
    for event in range(len(bounds) - 1):
        for at in range(bounds[event], bounds[event + 1]):
            scenarios[at] = drawers[lowest[event] + done + at - bounds[event]]
        done = 0
    return scenarios


@kernel
def _seeds_in_years(key: np.uint64, keys: np.ndarray, bounds: Ints, scenarios: np.ndarray) -> np.ndarray:
    seeds = np.empty(len(scenarios), dtype=np.uint64)
    for event in range(len(bounds) - 1):
        for at in range(bounds[event], bounds[event + 1]):
            seeds[at] = scenario_state(mix(keys[event] + key), scenarios[at])
    return seeds


@kernel
def _pairs(events: Ints, first: int, bounds: Ints) -> tuple[np.ndarray, np.ndarray]:
    """Each row of a table with each occurrence of its event."""
    rows, places = np.empty(bounds[-1], dtype=np.uint32), np.empty(bounds[-1], dtype=np.uint32)
    size = np.uint64(0)
    for row in range(np.searchsorted(events, first), np.searchsorted(events, first + len(bounds) - 1)):
        for at in range(bounds[events[row] - first], bounds[events[row] - first + 1]):
            rows[size], places[size] = row, at
            size += np.uint64(1)
    return rows[:size], places[:size]


@kernel
def _add_means(events: Ints, means: Floats, first: int, bounds: Ints, scenarios: np.ndarray, total: Floats) -> None:
    """Neighbouring events' occurrences are added in one run, since the end of each short loop would be mispredicted."""
    amounts, start, stop = np.empty(_RUN + _SPARE), 0, 0
    for row in range(np.searchsorted(events, first), np.searchsorted(events, first + len(bounds) - 1)):
        low, high, mean = bounds[events[row] - first], bounds[events[row] - first + 1], means[row]
        while low < high:
            if low != stop or stop - start == _RUN:
                _add_run(scenarios[start:stop], amounts, total)
                start = low
            stop = min(high, start + _RUN)
            for at in range(low - start, stop - start, _SPARE):
                for k in range(_SPARE):
                    amounts[np.uint64(at + k)] = mean
            low = stop
    _add_run(scenarios[start:stop], amounts, total)


@kernel
def _add_run(scenarios: np.ndarray, amounts: Floats, total: Floats) -> None:
    for group in range(len(scenarios) // 4):
        (a, b, c, d), (w, x, y, z) = four(scenarios, group), four(amounts, group)
        total[a] += w
        total[b] += x
        total[c] += y
        total[d] += z
    for i in range(len(scenarios) // 4 * 4, len(scenarios)):
        total[scenarios[i]] += amounts[i]
