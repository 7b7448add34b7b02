"""A large value whose arrays wait in a working file, so that a worker holds them only while it uses them.

The file has nothing but the arrays' bytes. The pickle stays with the tasks, so no code is ever read from a run folder.
"""

import pickle
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from storage.run.folder import RunFolder
from storage.spill import taken_apart

LEAST_BYTES = 8 * 2**20


@dataclass(frozen=True, eq=False)
class Parked:
    folder: RunFolder
    name: str
    pickled: bytes
    sizes: list[int]

    @classmethod
    def if_large(cls, value: Any, folder: RunFolder, name: str) -> "Parked | None":
        pickled, buffers = taken_apart(value)
        if sum(sizes := [len(buffer) for buffer in buffers]) < LEAST_BYTES:
            return None
        folder.write_bytes(name, [part for buffer in buffers for part in (buffer, bytes(-len(buffer) % 8))])
        return cls(folder, name, pickled, sizes)

    def load(self) -> Any:
        *starts, end = accumulate((size + -size % 8 for size in self.sizes), initial=0)
        data = self.folder.read_array(self.name).data
        if len(data) != end:
            raise OSError(f"{self.folder.url(self.name)} is cut short; repeat the command to write it again")
        buffers = (data[start : start + size] for start, size in zip(starts, self.sizes, strict=True))
        return pickle.loads(self.pickled, buffers=buffers)
