"""One pass over a cell's simulated years: digests block by block, then exact VaR and ES for every candidate.

A quota share and a stop-loss change the year's total in order, so their measures follow from those of the gross.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskcore.arrays import Floats
from riskcore.retention.subjects import Subject
from riskcore.risk.digests import DigestLayout, Estimate, estimates
from riskcore.risk.measures import rank, tail_size
from riskcore.streams import Streams


@dataclass(frozen=True, eq=False)
class Pass:
    """What to price. The gross is also measured at `gross_levels`, and above each of the `stop_losses`."""

    streams: Streams
    sizes: tuple[int, ...]
    level: float
    width: float
    per_claim: Any  # The subject's own `per_claim`, if it has single claims.
    gross_levels: tuple[float, ...]
    stop_losses: Floats

    def layout(self, block: int, *, gross: bool = False) -> DigestLayout:
        return DigestLayout(self.sizes[block], (self.level, *self.gross_levels) if gross else (self.level,), self.width)


@dataclass(frozen=True, eq=False)
class Digested:
    """A block. `own` holds its own VaR and ES of each row, and `excess` its mean excess over each stop-loss."""

    gross: Floats
    nets: list[Floats]
    own: Floats
    mean: float
    excess: Floats
    above: Floats


def digest_blocks(subject: Subject, work: Pass, blocks: Iterable[int]) -> list[Digested]:
    return [_digest_block(subject, work, block) for block in blocks]


def _digest_block(subject: Subject, work: Pass, block: int) -> Digested:
    n, streams = work.sizes[block], work.streams.under("block", block)
    years = subject.years(n, streams, work.per_claim)
    layout, ordered = work.layout(block), np.sort(years[0])
    digests = [layout.digest(ordered), *(layout.digest(row) for row in years[1:])]
    places = np.searchsorted(ordered, work.stop_losses, side="right")
    tail_sums = np.append(np.cumsum(ordered[::-1])[::-1], 0.0)
    return Digested(
        work.layout(block, gross=True).digest(ordered),
        digests[1:],
        _own_measures(layout, np.array(digests)),
        float(tail_sums[0] / n),
        np.maximum(tail_sums[places] - (n - places) * work.stop_losses, 0) / n,
        (n - places) / n,
    )


def _own_measures(layout: DigestLayout, digests: Floats) -> Floats:
    (start, stop, place), n, level = layout.windows[0], layout.n, layout.levels[0]
    window = digests[:, place:]
    var = window[:, rank(n, level) - 1 - start]
    beyond_window = digests[:, place - 2] + (n - stop) * (window[:, -1] - var)
    excess = np.maximum(window - var[:, None], 0).sum(axis=1) + beyond_window
    return np.array([var, var + excess / tail_size(n, level)])


@dataclass(frozen=True, eq=False)
class PricedPass:
    """A finished pass. `measures` holds VaR and ES (first axis) of the gross and each per-claim candidate (last axis).

    There and in the other arrays, the first row is over all scenarios and each further row over one block.
    """

    work: Pass
    of_gross: list[Estimate]
    measures: Floats
    mean: Floats
    excess: Floats
    above: Floats

    @classmethod
    def of(cls, work: Pass, blocks: Sequence[Digested]) -> "PricedPass":
        gross = estimates([work.layout(k, gross=True) for k in range(len(blocks))], [block.gross for block in blocks])
        layouts = [work.layout(k) for k in range(len(blocks))]
        nets = [estimates(layouts, digests) for digests in zip(*(block.nets for block in blocks), strict=True)]
        pooled = np.array([[var.value, es.value] for _, _, var, es, *_ in [gross, *nets]]).T

        def under_their_mean(values: list[Floats]) -> Floats:
            return np.vstack([(np.array(values) * np.c_[list(work.sizes)]).sum(axis=0) / sum(work.sizes), values])

        return cls(
            work,
            gross,
            np.stack([pooled, *(block.own for block in blocks)], axis=1),
            under_their_mean([np.array([block.mean]) for block in blocks]),
            under_their_mean([block.excess for block in blocks]),
            under_their_mean([block.above for block in blocks]),
        )

    def gross(self, measure: str, level: float | None = None) -> Estimate:
        return next(found for found in self.of_gross if (found.measure, found.level) == (measure, level))
