"""The Iman-Conover reordering (1982): years take a copula's ranks, and each line keeps its own distribution."""

import numpy as np

from riskcore.arrays import Floats
from riskcore.fours import four
from riskcore.kernels import kernel
from riskcore.sorting import key_of, sorted_keys


def ascending(values: Floats) -> np.ndarray:
    """An argsort, several times as fast: each position rides in the last bits of its value through a radix sort.

    Values that agree in all other bits, about ten digits, stay in their given order.
    """
    return _unpack(*_sorted(values))


def reordering(order: np.ndarray, scores: Floats) -> np.ndarray:
    """Positions `p` such that `values[p]` has the ranks of `scores`, where `order` is `ascending(values)`."""
    return _place(order, *_sorted(scores))


def _sorted(values: Floats) -> tuple[np.ndarray, np.uint64]:
    """The values with their positions in their last bits, and the mask of those bits."""
    mask = np.uint64((1 << len(values).bit_length()) - 1)
    return sorted_keys(_pack(values.view(np.int64), mask)), mask


@kernel
def _pack(bits: np.ndarray, mask: np.uint64) -> np.ndarray:
    packed = np.empty(len(bits), dtype=np.uint64)
    for i in range(len(bits)):
        packed[i] = (key_of(bits[i]) & ~mask) | np.uint64(i)
    return packed


@kernel
def _unpack(packed: np.ndarray, mask: np.uint64) -> np.ndarray:
    positions = np.empty(len(packed), dtype=np.uint32)
    for i in range(len(packed)):
        positions[i] = packed[i] & mask
    return positions


@kernel
def _place(order: np.ndarray, packed: np.ndarray, mask: np.uint64) -> np.ndarray:
    positions = np.empty(len(order), dtype=np.uint32)
    for group in range(len(order) // 4):
        (a, b, c, d), years = four(packed, group), four(order, group)
        positions[a & mask], positions[b & mask], positions[c & mask], positions[d & mask] = years
    for i in range(len(order) // 4 * 4, len(order)):
        positions[packed[i] & mask] = order[i]
    return positions


@kernel
def add_reordered(values: Floats, positions: np.ndarray, total: Floats) -> None:
    """total += values[positions]"""
    # A line's cells have left the cache by now. Read in order, they come back several times as fast as at random.
    values = values.copy()
    for i in range(len(positions)):
        total[i] += values[positions[i]]


@kernel
def reordered(values: Floats, positions: np.ndarray) -> Floats:
    out = np.empty(len(positions))
    for i in range(len(positions)):
        out[i] = values[positions[i]]
    return out
