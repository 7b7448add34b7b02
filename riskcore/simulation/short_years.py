"""Years of a few claims each, drawn in rounds: every scenario's first claim, then every second claim, and so on.

These are the claims of `ClaimSource.draw`, since a claim's random numbers depend only on its scenario and its number.
With the scenarios in order of their counts, those in a round stand side by side. So no claim has to be listed or added
to a total of its own, and the treaties work on vectors.
"""

import math

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.fours import four, left_over
from riskcore.kernels import kernel
from riskcore.simulation.bands import pay, pick_bands
from riskcore.simulation.draws import STEP, mix, scenario_state, unit
from riskcore.simulation.quantile_table import look_up

# Scenarios that go through their rounds together, in the processor's cache.
_BATCH = 1024


@kernel
def add_up(
    key: np.uint64, band_key: np.uint64, counts: Ints, cumulative: Floats, guide: np.ndarray, terms: Floats,
    coefficients: Floats, retained: float, layers: Floats, totals: Floats,
) -> Floats:  # fmt: skip
    """Add the claims to `totals`. Those that the quantile table lacks are left out, and returned as rows of scenario,
    row of `terms` and survival probability.
    """
    order, picks = np.empty(_BATCH, dtype=np.uint32), np.zeros(_BATCH, dtype=np.uint32)
    states, band_states = np.empty(_BATCH, dtype=np.uint64), np.empty(_BATCH, dtype=np.uint64)
    chances, survival, paid = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    sums, missed, misses = np.empty((len(totals), _BATCH)), np.empty((_BATCH, 3)), 0
    struck = _with_claims(counts)
    for start in range(0, len(struck), _BATCH):
        sizes = _most_first(counts, struck[start : start + _BATCH], order)
        for i in range(sizes[0]):
            states[i] = scenario_state(key, order[i])
            band_states[i] = scenario_state(band_key, order[i])
        sums[:] = 0.0
        for number in range(len(sizes) - 1):
            size, step = sizes[number], np.uint64(number) * STEP
            for i in range(size):
                survival[i] = unit(mix(states[i] + step))
            if len(terms) > 1:
                for i in range(size):
                    chances[i] = unit(mix(band_states[i] + step))
            pick_bands(chances[:size], cumulative, guide, terms, picks, survival)
            if look_up(coefficients, survival[:size], paid[:size]):
                if misses + size > len(missed):
                    missed = np.concatenate((missed, missed))
                for i in range(size):
                    if math.isnan(paid[i]):
                        missed[misses, 0], missed[misses, 1] = order[i], picks[i]
                        missed[misses, 2], paid[i], misses = survival[i], 0.0, misses + 1
            pay(picks, terms, paid[:size])
            _add_round(paid[:size], retained, layers, chances, sums)
        for row in range(len(totals)):
            _add_at(order[: sizes[0]], sums[row], totals[row])
    return missed[:misses]


@kernel
def _with_claims(counts: Ints) -> np.ndarray:
    scenarios, found = np.empty(len(counts) + 1, dtype=np.uint32), np.uint64(0)
    for i in range(len(counts)):
        scenarios[found] = i
        found += np.uint64(counts[i] > 0)
    return scenarios[:found]


@kernel
def _most_first(counts: Ints, scenarios: np.ndarray, order: np.ndarray) -> Ints:
    """Put the scenarios in descending order of count. Returns how many have more than 0, 1, 2, ... claims."""
    own, most = np.empty(len(scenarios), dtype=np.uint32), 0
    for i in range(len(own)):
        own[i] = counts[scenarios[i]]
        most = max(most, own[i])
    places = np.zeros(most + 1, dtype=np.int64)
    for group in range(len(own) // 4):
        for count in four(own, group):
            places[count] += 1
    for count in left_over(own):
        places[count] += 1
    more = 0
    for count in range(len(places) - 1, -1, -1):
        places[count], more = more, more + places[count]
    sizes = places.copy()
    for i in range(len(own)):
        place = places[own[i]]
        order[np.uint64(place)], places[own[i]] = scenarios[i], place + 1
    return sizes


@kernel
def _add_round(paid: Floats, retained: float, layers: Floats, ceded: Floats, sums: Floats) -> None:
    """Add one claim to each scenario's gross and layers' losses. Overwrites `paid`, and `ceded` is scratch space."""
    gross = sums[0]
    for i in range(len(paid)):
        gross[i] += paid[i]
        paid[i], ceded[i] = paid[i] * retained, 0.0
    for k in range(len(layers)):
        retention, limit, share, kept, total = layers[k, 0], layers[k, 1], layers[k, 2], layers[k, 3], sums[k + 1]
        for i in range(len(paid)):
            loss = min(max(paid[i] - retention, 0.0), limit)
            total[i] += loss
            ceded[i] += share * loss
        if k + 1 < len(layers) and not math.isnan(kept):
            for i in range(len(paid)):
                paid[i], ceded[i] = (paid[i] - ceded[i]) * kept, 0.0


@kernel
def _add_at(places: np.ndarray, values: Floats, total: Floats) -> None:
    """total[places] += values, for places that all differ."""
    for group in range(len(places) // 4):
        (a, b, c, d), (w, x, y, z) = four(places, group), four(values, group)
        total[a], total[b], total[c], total[d] = total[a] + w, total[b] + x, total[c] + y, total[d] + z
    for i in range(len(places) // 4 * 4, len(places)):
        total[places[i]] += values[i]
