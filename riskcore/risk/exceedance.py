"""How many scenarios exceed each of a few amounts, without sorting the scenarios."""

import numpy as np

from riskcore.arrays import Floats, Ints, plain
from riskcore.kernels import kernel

_SLOTS = 8192
_STRETCH = 1024


def count_above(values: Floats, amounts: Floats) -> Ints:
    """`amounts` are ascending, and may repeat.

    >>> count_above(np.array([3.0, 1.0, 2.0, 2.0]), np.array([1.0, 2.0, 2.0, 5.0])).tolist()
    [3, 1, 1, 0]
    """
    distinct, places = np.unique(amounts, return_inverse=True)
    counts = _by_interval(plain(values), np.append(distinct, np.inf))
    return (len(values) - np.cumsum(counts))[places]


@kernel
def _by_interval(values: Floats, tops: Floats) -> Ints:
    """The count in each interval (top before, top]. Values are counted by their slots in a grid, and only the few that
    share a slot with a top are compared with it.
    """
    starts, counts = np.zeros(_SLOTS + 1, dtype=np.uint32), np.zeros(len(tops), dtype=np.int64)
    slots = np.empty(max(len(tops), _STRETCH), dtype=np.uint32)
    _find_slots(tops[:-1], tops, slots)
    has_top, by_slot = np.zeros(_SLOTS, dtype=np.uint8), np.zeros(_SLOTS, dtype=np.uint32)
    for slot in slots[: len(tops) - 1]:
        starts[slot + 1] += 1
        has_top[slot] = 1
    for slot in range(_SLOTS):
        starts[slot + 1] += starts[slot]
    close = np.empty(_STRETCH + 1, dtype=np.uint32)
    for start in range(0, len(values), _STRETCH):
        stretch, found = values[start : start + _STRETCH], np.uint64(0)
        _find_slots(stretch, tops, slots)
        for i in range(len(stretch)):
            slot = slots[i]
            by_slot[slot], close[found] = by_slot[slot] + np.uint32(1), i
            found += np.uint64(has_top[slot])
        for i in close[:found]:
            at = np.uint64(starts[slots[i]])
            at += np.uint64(stretch[i] > tops[at])
            while stretch[i] > tops[at]:
                at += np.uint64(1)
            counts[at] += 1
    for slot in range(_SLOTS):
        counts[starts[slot]] += 0 if has_top[slot] else by_slot[slot]
    return counts


@kernel
def _find_slots(values: Floats, tops: Floats, slots: np.ndarray) -> None:
    """The grid is even in c / (c + x), with x and c the excesses of a value and of the middle top over the least. So it
    is as fine among the ordinary years of a long tail as it would be without the tail.
    """
    least, middle = tops[0], max(tops[(len(tops) - 1) // 2] - tops[0], 1e-290)
    for i in range(len(values)):
        share = middle / (middle + (values[i] - least if values[i] > least else 0.0))
        slots[i] = _SLOTS - 1 - np.int32(share * (_SLOTS - 1))
