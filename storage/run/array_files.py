"""Working files that hold named arrays of floats, raw: a length, a JSON list of names and shapes, then the values."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from riskcore.arrays import Floats
from storage.run.folder import RunFolder


def write_arrays(folder: RunFolder, name: str, arrays: Mapping[str, Floats]) -> None:
    head = json.dumps([(key, values.shape) for key, values in arrays.items()]).encode()
    head += b" " * (-len(head) % 8)  # Keeps the floats aligned.
    values = (np.ascontiguousarray(array, dtype=float).ravel() for array in arrays.values())
    folder.write_bytes(name, [len(head).to_bytes(8, "little"), head, *values])


def _places(read: Callable[[int, int], bytes]) -> dict[str, tuple[int, int, list[int]]]:
    """Each array's first byte, the one after its last, and its shape."""
    start = 8 + int.from_bytes(read(0, 8), "little")
    shapes = json.loads(read(8, start))
    return {key: (start, start := start + 8 * math.prod(shape), shape) for key, shape in shapes}


def read_arrays(folder: RunFolder, name: str) -> dict[str, Floats]:
    data = memoryview(folder.read_bytes(name))
    places = _places(lambda start, stop: bytes(data[start:stop]))
    return {key: np.frombuffer(data[start:stop]).reshape(shape) for key, (start, stop, shape) in places.items()}


def is_whole(folder: RunFolder, name: str) -> bool:
    try:
        end = max(stop for _, stop, _ in _places(partial(folder.read_bytes, name)).values())
        return len(folder.read_bytes(name, end - 1, end)) == 1
    except (OSError, ValueError):
        return False
