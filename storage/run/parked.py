"""A large value whose arrays wait in a working file, so that a worker holds them only while it uses them.

The file has nothing but the arrays' bytes. The pickle stays with the tasks, so no code is ever read from a run folder.
"""

import io
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np

from storage.run.folder import RunFolder

LEAST_BYTES = 8 * 2**20


@dataclass(frozen=True, eq=False)
class Parked:
    folder: RunFolder
    name: str
    pickled: bytes
    size: int

    @classmethod
    def if_large(cls, value: Any, folder: RunFolder, name: str) -> "Parked | None":
        packer = _Packer(pickled := io.BytesIO())
        packer.dump(value)
        if packer.size < LEAST_BYTES:
            return None
        folder.write_bytes(name, packer.pieces)
        return cls(folder, name, pickled.getvalue(), packer.size)

    def load(self) -> Any:
        data = self.folder.read_array(self.name)
        if len(data) != self.size:
            raise OSError(f"{self.folder.url(self.name)} is cut short; repeat the command to write it again")
        return pickle.loads(self.pickled, buffers=[data])


class _Packer(pickle.Pickler):
    """Pickles each array as its place in one buffer. Thousands load several times as fast as in NumPy's own way."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5, buffer_callback=lambda _: False)
        self.pieces: list[Any] = []
        self.size = 0
        # Stands for the file. Inside an array it is pickled once, and so asks for one buffer.
        self._whole = np.empty(0, np.uint8)

    def reducer_override(self, value: Any) -> Any:
        if value is self._whole:
            return np.frombuffer, (pickle.PickleBuffer(value.data), value.dtype)
        if type(value) is not np.ndarray or value.dtype.hasobject:
            return NotImplemented
        start, padding = self.size, bytes(-value.nbytes % 8)
        self.pieces += [value.ravel(), padding]
        self.size += value.nbytes + len(padding)
        return np.ndarray, (value.shape, value.dtype, self._whole, start)
