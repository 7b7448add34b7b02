"""Standard errors and a test of fit, both allowing for margins that were estimated by ranks."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.copula_fitting.form import Form, slopes
from riskcore.copula_fitting.observations import scaled_ranks
from riskcore.streams import Streams

MOST_TESTED = 2000  # A longer series is tested on this many observations, drawn at random.
_BATCH = 20_000  # Simulated observations held at a time.
_GRID = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])


def standard_errors(form: Form, params: Floats, u: Floats) -> Floats:
    """The sandwich estimate of Genest, Ghoudi and Rivest (1995). NaN for a parameter at its bound."""
    errors, free = np.full(len(params), np.nan), form.interior(params)
    if not free.any():
        return errors
    curvature = -slopes(lambda moved: form.scores(moved, free, u).sum(axis=1), params, free, step=1e-4)
    curvature = (curvature + curvature.T) / 2
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return errors
    influence = form.scores(params, free, u)
    for member, row in enumerate(u):
        # An observation also moves the ranks of all those at or above it.
        seen = np.flatnonzero(~np.isnan(row))
        order = seen[np.argsort(row[seen], kind="stable")]
        move = np.zeros_like(u)
        move[member] = 1e-3 * np.minimum(row, 1 - row)
        change = (form.scores(params, free, u + move) - form.scores(params, free, u - move)) / (2 * move[member])
        above = np.cumsum(change[:, order[::-1]], axis=1)[:, ::-1][:, np.searchsorted(row[order], row[order])]
        influence[:, order] += (above - above.mean(axis=1, keepdims=True)) / len(order)
    errors[free] = np.linalg.norm(np.linalg.solve(curvature, influence), axis=1)
    return errors


def goodness_of_fit(form: Form, params: Floats, u: Floats, replicates: int, streams: Streams) -> tuple[float, float]:
    """A Cramér-von Mises distance and its p-value by parametric bootstrap (Genest, Rémillard and Beaudoin 2009).

    The distance is n (C_n - C)^2, averaged over all pairs of lines and a grid: in many dimensions the joint empirical
    copula is zero nearly everywhere, and the pairs' are not. Each replicate has the data's ties and gaps (Kojadinovic
    2017), and is fitted anew by one step of Fisher scoring.
    """
    if u.shape[1] > MOST_TESTED:
        u = scaled_ranks(u[:, streams.generator("subsample").choice(u.shape[1], MOST_TESTED, replace=False)])
    n, free, copula = u.shape[1], form.interior(params), form.copula(params)
    rows = [copula.members.index(line) for line in form.lines]
    across, along = np.repeat(_GRID, len(_GRID)), np.tile(_GRID, len(_GRID))
    expected = form.pair_cdfs(params, across, along).ravel()
    gaps, totals, information = [], [], np.zeros((free.sum(), free.sum()))
    batch = max(_BATCH // n, 1)
    for start in range(0, replicates + 1, batch):
        count = min(batch, replicates + 1 - start)
        samples = _with_ranks_of(u, copula.scores(count * n, streams.under(start))[rows].reshape(len(u), count, n))
        if start == 0:
            samples[:, 0] = u
        gaps.append(_pair_shares(samples) - expected)
        if free.any():
            scores = form.scores(params, free, samples.reshape(len(u), -1))
            information += scores @ scores.T / (replicates + 1)
            totals.append(scores.reshape(-1, count, n).sum(axis=2))
    gap = np.vstack(gaps)
    if free.any():
        steps = np.linalg.lstsq(information, np.hstack(totals), rcond=None)[0]
        gap -= steps.T @ slopes(lambda moved: form.pair_cdfs(moved, across, along).ravel(), params, free)
    distances = n * np.nanmean(gap**2, axis=1)
    return float(distances[0]), float(np.mean(distances >= distances[0]))


def _with_ranks_of(u: Floats, scores: Floats) -> Floats:
    """Each line's observed values, rearranged to the ranks of its scores, which have shape (lines, replicates, n)."""
    samples = np.full(scores.shape, np.nan)
    for row, drawn, sample in zip(u, scores, samples, strict=True):
        seen = np.flatnonzero(~np.isnan(row))
        np.put_along_axis(sample, seen[np.argsort(drawn[:, seen], axis=1)], np.sort(row[seen]), axis=1)
    return samples


def _pair_shares(samples: Floats) -> Floats:
    """For each replicate, the empirical copula of every pair on the grid; NaN for a pair that is never seen."""
    size, count, _ = samples.shape
    cells = len(_GRID) + 2  # One above the grid, and one for a gap.
    place = np.where(np.isnan(samples), cells - 1, np.searchsorted(_GRID, samples))
    offset = np.arange(count)[:, None] * cells**2
    shares = []
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        counts = np.bincount((offset + place[i] * cells + place[j]).ravel(), minlength=count * cells**2)
        below = counts.reshape(count, cells, cells)[:, :-1, :-1].cumsum(axis=1).cumsum(axis=2)
        shares.append(below[:, :-1, :-1].reshape(count, -1) / (below[0, -1, -1] or np.nan))
    return np.hstack(shares)
