"""Counter-based random draws: uniform, Poisson and gamma.

A scenario's draws depend only on the stream's key and the scenario's number (SplitMix64; Steele, Lea and Flood 2014).
A rejection in one scenario therefore never shifts another's draws, and a changed parameter moves each scenario's value
a little instead of drawing it anew. Stresses and comparisons rest on that.
"""

import math

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.elementary import exp, log
from riskcore.kernels import kernel
from riskcore.simulation.quantile_table import QuantileTable, look_up, standard_normal_table
from riskcore.streams import Streams

STEP = np.uint64(0x9E3779B97F4A7C15)
STRETCH, _TERMS_A_PASS = 256, 5
_LARGE_MEAN = 30.0
_BELOW_ONE = 1 - 2.0**-53
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(512)])


@kernel
def mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def scenario_state(key: np.uint64, scenario: int) -> np.uint64:
    """Where a scenario's own run of draws starts; each further draw adds STEP."""
    return mix(key + np.uint64(scenario) * STEP)


@kernel
def unit(bits: np.uint64) -> float:
    """A uniform strictly between 0 and 1."""
    return np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF0000000000000)).view(np.float64) - _BELOW_ONE


@kernel
def uniforms(key: np.uint64, n: int) -> Floats:
    out = np.empty(n)
    for i in range(n):
        out[i] = unit(scenario_state(key, i))
    return out


@kernel
def log_uniforms(key: np.uint64, out: Floats) -> Floats:
    """The logarithms of `uniforms`, which are minus standard exponentials."""
    for start in range(0, len(out), 4 * STRETCH):
        own = out[start : start + 4 * STRETCH]
        for i in range(len(own)):
            own[i] = unit(scenario_state(key, start + i))
        for i in range(len(own)):
            own[i] = log(own[i])
    return out


def sample(table: QuantileTable, key: np.uint64, n: int) -> Floats:
    """`table.isf(uniforms(key, n))`, without an array of the uniforms."""
    values, missing, chances = _look_up_uniforms(table.coefficients, key, n)
    if missing:
        values[np.isnan(values)] = table.distribution.isf(chances[:missing])
    return values


@kernel
def _look_up_uniforms(coefficients: Floats, key: np.uint64, n: int) -> tuple[Floats, int, Floats]:
    """With the number of values that the table lacks, and an array that begins with their uniforms."""
    values, own, lacking, count = np.empty(n), np.empty(4 * STRETCH), np.empty(n), 0
    for start in range(0, n, len(own)):
        found = values[start : start + len(own)]
        for i in range(len(found)):
            own[i] = unit(scenario_state(key, start + i))
        if look_up(coefficients, own[: len(found)], found):
            for i in range(len(found)):
                lacking[count] = own[i]
                count += math.isnan(found[i])
    return values, count, lacking


def descending_uniforms(key: np.uint64, n: int, stratified: bool = False) -> Floats:
    """A sorted sample without sorting: partial sums of exponentials over their total, or one from each of n strata."""
    if stratified:
        return np.minimum((np.arange(n)[::-1] + uniforms(key, n)) / n, _BELOW_ONE)
    return _tail_shares(log_uniforms(key, np.empty(n + 1)))


@kernel
def _tail_shares(gaps: Floats) -> Floats:
    """In the place of all gaps but the first."""
    sums, total = gaps[1:], 0.0
    for i in range(len(sums) - 1, -1, -1):
        total += sums[np.uint64(i)]
        sums[np.uint64(i)] = total
    scale = 1 / (total + gaps[0])
    for i in range(len(sums)):
        sums[i] = min(sums[i] * scale, _BELOW_ONE)
    return sums


@kernel
def poisson(key: np.uint64, rate: float, factors: Floats) -> Ints:
    """For each scenario, a Poisson count whose mean is the rate times its factor."""
    counts = np.empty(len(factors), dtype=np.int64)
    states, means, room = np.empty(STRETCH, dtype=np.uint64), np.empty(STRETCH), np.empty((2, STRETCH))
    for start in range(0, len(factors), STRETCH):
        own = factors[start : start + STRETCH]
        for i in range(len(own)):
            states[i], means[i] = scenario_state(key, start + i), rate * own[i]
        poisson_stretch(states, means[: len(own)], room, counts[start : start + STRETCH])
    return counts


@kernel
def poisson_stretch(states: np.ndarray, means: Floats, room: Floats, counts: Ints) -> None:
    """By inversion, or for large means by Hörmann's transformed rejection (1993). `room` is two rows to work in."""
    terms, lefts, large = room[0], room[1], 0
    for i in range(len(means)):
        lefts[i], counts[i] = unit(states[i]) if means[i] < _LARGE_MEAN else 0.0, 0
        large += means[i] >= _LARGE_MEAN
    if large < len(means):
        _invert(means, terms, lefts, counts)
    for i in range(len(means) if large else 0):
        if means[i] >= _LARGE_MEAN:
            counts[i] = _transformed_rejection(states[i], means[i])


@kernel
def _invert(means: Floats, terms: Floats, lefts: Floats, counts: Ints) -> None:
    """Count the terms of the Poisson law that can be taken from each uniform in `lefts`.

    All take a few at a time until the last is done. That leaves no branch to mispredict, so the loop runs on vectors.
    """
    for i in range(len(means)):
        terms[i] = exp(-min(means[i], _LARGE_MEAN))
    taken, busy = 0, len(means)
    while busy:
        busy = 0
        for i in range(len(means)):
            term, left, count = terms[i], lefts[i], counts[i]
            for k in range(1, _TERMS_A_PASS + 1):
                left -= term
                count += left > 0
                term *= means[i] * (1.0 / (taken + k))
            going = (left > 0) & (term > 1e-19)  # Rounding can leave the terms' sum just short of 1.
            terms[i], lefts[i], counts[i] = term if going else 0.0, left if going else 0.0, count
            busy += going
        taken += _TERMS_A_PASS


@kernel
def _transformed_rejection(state: np.uint64, mean: float) -> int:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = unit(mix(state + STEP)) - 0.5, unit(mix(state + STEP + STEP))
        state += STEP + STEP
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(count)
        if count < 0 or (margin < 0.013 and v > margin):
            continue
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        log_factorial = _LOG_FACTORIALS[int(count)] if count < len(_LOG_FACTORIALS) else math.lgamma(count + 1)
        if math.log(height) <= count * math.log(mean) - mean - log_factorial:
            return int(count)


def gamma(streams: Streams, shapes: Floats) -> Floats:
    """A gamma variable of scale 1 for each shape, by Marsaglia and Tsang's method (2000)."""
    normals = sample(standard_normal_table(), streams.key("normal"), len(shapes))
    out = np.empty(len(shapes))
    key = streams.key("accept")
    _first_gamma_try(key, shapes, normals, out)
    _finish_gamma(key, shapes, normals, out)
    return out


@kernel
def _first_gamma_try(key: np.uint64, shapes: Floats, normals: Floats, out: Floats) -> None:
    for i in range(len(shapes)):
        d = shapes[i] - 1 / 3
        t = normals[i] / math.sqrt(9 * d)
        # The log of the chance to accept is at least -(3/4) d t^4 / (1 + min(t, 0)), which spares nearly every log.
        sure = (1 - unit(scenario_state(key, i))) * (1 + min(t, 0.0)) > 0.75 * d * (t * t) * (t * t)
        out[i] = d * (1 + t) * (1 + t) * (1 + t) if sure & (shapes[i] >= 1) else -1.0


@kernel
def _finish_gamma(key: np.uint64, shapes: Floats, normals: Floats, out: Floats) -> None:
    for i in range(len(shapes)):
        if out[i] >= 0:
            continue
        state = scenario_state(key, i)
        value, state = gamma_by_rejection(shapes[i] - 1 / 3 + (shapes[i] < 1), normals[i], unit(state), state)
        out[i] = value * (unit(mix(state + STEP)) ** (1 / shapes[i]) if shapes[i] < 1 else 1.0)


@kernel
def gamma_by_rejection(d: float, normal: float, u: float, state: np.uint64) -> tuple[float, np.uint64]:
    """A gamma variable of shape d + 1/3 from a first normal and uniform, and the state after any further tries."""
    while True:
        cube = (1 + normal / math.sqrt(9 * d)) ** 3
        if cube > 0 and math.log(u) < normal**2 / 2 + d * (1 - cube + math.log(cube)):
            return d * cube, state
        radius = math.sqrt(-2 * math.log(unit(mix(state + STEP))))
        normal = radius * math.cos(2 * math.pi * unit(mix(state + STEP + STEP)))
        state += STEP + STEP + STEP
        u = unit(mix(state))
