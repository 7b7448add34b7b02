"""Exponential tilting of a variable that is a function of a size, a uniform angle and a standard exponential E.

A plain draw is to be kept with probability exp(-hazard). Plain rejection would lose most of them, so the plane of angle
and E is cut into cells, and cells are proposed about as often as their draws are kept. The hazard rises with size and
angle and falls with E, so a corner of each cell bounds it, and a rejection step makes the result exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.copulas.frailties import BELOW_ONE, new_key
from riskcore.copulas.rejection import by_rejection
from riskcore.kernels import kernel
from riskcore.simulation.draws import scenario_state, unit

PIECE = 4  # The largest load that is drawn at once.
_BANDS = 16  # For each unit of load.
_ANGLES, _LEVELS = 8, 16
_SLOTS = 4096  # A cell's chance is its share of these. The 12 bits that `unit` leaves choose one.


@dataclass(frozen=True)
class Tilting:
    """An infinitely divisible variable whose plain draws are kept with a mean probability of exp(-load)."""

    log_plain: Callable[[Floats, Floats, Floats], Floats]  # Of log size, angle and exp(-E); may overwrite those two.
    log_rate: float  # The load is rate x size.
    log_tilt: float = 0.0  # The hazard is tilt x draw - shift x load.
    shift: float = 0.0

    def log_draws(self, log_sizes: Floats, generator: np.random.Generator) -> Floats:
        """One draw for each size. A large size is cut into equal pieces, whose draws are added (Hofert 2011)."""
        n, log_limit = len(log_sizes), math.log(PIECE) - self.log_rate
        cut = np.flatnonzero(log_sizes > log_limit)
        pieces = np.ceil(np.exp(log_sizes[cut] - log_limit))
        log_pieces = log_sizes[cut] - np.log(pieces)
        # A first piece keeps the place of its whole, and the others follow at the end.
        owners = np.repeat(np.arange(len(cut)), pieces.astype(np.int64) - 1)
        log_sizes = np.concatenate([log_sizes, log_pieces[owners]])
        log_sizes[cut] = log_pieces
        values = by_rejection(log_sizes, lambda sizes: self._trial(sizes, generator))
        largest, others = values[cut], values[n:]
        np.maximum.at(largest, owners, others)
        shares = np.exp(values[cut] - largest) + np.bincount(owners, np.exp(others - largest[owners]), len(cut))
        values[cut] = largest + np.log(shares)
        return values[:n]

    def _trial(self, log_sizes: Floats, generator: np.random.Generator) -> tuple[Floats, Bools]:
        loads = log_sizes + self.log_rate
        np.exp(loads, out=loads)
        angle, level, bar = _propose(new_key(generator), loads, *self._envelope)
        values = self.log_plain(log_sizes, angle, level)
        return values, _kept(np.log(bar, out=bar), self.tilted(values), self.shift, loads)

    def tilted(self, log_draws: Floats) -> Floats:
        """Tilt x draw, held within a range that changes no decision."""
        exponents = _clipped(log_draws, self.log_tilt)
        return np.exp(exponents, out=exponents)

    @cached_property
    def _envelope(self) -> tuple[np.ndarray, Floats]:
        """For each band of loads: the cell of each slot, and a bound on exp(-hazard) in each cell."""
        bands, edges = PIECE * _BANDS + 1, np.array([_edge(k) for k in range(_LEVELS + 1)])
        least = np.zeros((bands, _ANGLES, _LEVELS))  # It stays 0 where the load reaches 0 or E has no end.
        corners = np.arange(1, bands) / _BANDS, np.maximum(np.arange(_ANGLES) / _ANGLES, 1e-5), edges[1:-1]
        loads, angle, level = (grid.ravel() for grid in np.meshgrid(*corners, indexing="ij"))
        hazards = self.tilted(self.log_plain(np.log(loads) - self.log_rate, angle, level)) - self.shift * loads
        least[1:, :, :-1] = np.maximum(hazards, 0).reshape(bands - 1, _ANGLES, -1)
        areas = np.tile(-np.diff(edges), _ANGLES)
        masses = np.exp(-least.reshape(bands, -1)) * areas
        slot_mass = masses.sum(axis=1, keepdims=True) / (_SLOTS - len(areas))
        counts = (masses / slot_mass).astype(np.int64) + 1
        counts[np.arange(bands), counts.argmax(axis=1)] += _SLOTS - counts.sum(axis=1)
        cells = np.tile(np.arange(len(areas), dtype=np.uint8), bands).repeat(counts.ravel())
        return cells, (counts * slot_mass / areas).ravel()


@kernel
def _clipped(values: Floats, offset: float) -> Floats:
    clipped = np.empty(len(values))
    for i in range(len(values)):
        clipped[i] = min(max(values[i] + offset, -50.0), 50.0)
    return clipped


@kernel
def _kept(log_bar: Floats, tilted: Floats, shift: float, loads: Floats) -> Bools:
    return log_bar < shift * loads - tilted


@kernel
def _edge(k: int) -> float:
    """exp(-E) at the start of the kth level. It falls from 1 to 0."""
    root = 1 - k * k / _LEVELS**2
    return (root * root) * (root * root)


@kernel
def _propose(key: np.uint64, loads: Floats, cells: np.ndarray, bounds: Floats) -> tuple[Floats, Floats, Floats]:
    """For each load: an angle, exp(-E), and a uniform share of the bound in their cell."""
    n = len(loads)
    angle, level, bar, chosen = np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.uint32)
    for i in range(n):  # The look-ups have a pass of their own, so that the other two run on vectors.
        bits = scenario_state(key, 3 * i)
        angle[i] = unit(bits)
        chosen[i] = np.int32(min(loads[i], PIECE) * _BANDS) * _SLOTS + np.int64(bits % np.uint64(_SLOTS))
    for i in range(n):
        cell = cells[chosen[i]]
        bar[i], chosen[i] = bounds[np.uint32(chosen[i] // _SLOTS * (_ANGLES * _LEVELS) + cell)], cell
    for i in range(n):
        top, bottom = _edge(chosen[i] % _LEVELS), _edge(chosen[i] % _LEVELS + 1)
        angle[i] = min((chosen[i] // _LEVELS + angle[i]) / _ANGLES, BELOW_ONE)
        level[i] = min(bottom + (top - bottom) * unit(scenario_state(key, 3 * i + 1)), BELOW_ONE)
        bar[i] *= unit(scenario_state(key, 3 * i + 2))
    return angle, level, bar
