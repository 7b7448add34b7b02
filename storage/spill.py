"""Large intermediate values, spilled to disk when memory is short."""

import pickle
import tempfile
from collections.abc import Hashable, Iterator, MutableMapping
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

IN_MEMORY = 256 * 2**20


class _Item(NamedTuple):
    pickled: bytes
    buffers: list[memoryview] | None
    sizes: list[int]
    offset: int


class SpillStore(MutableMapping[Hashable, Any], ExitStack):
    """A mapping that keeps its values' arrays in memory up to a budget in bytes, and the rest in a temporary file."""

    def __init__(self, budget: int = IN_MEMORY) -> None:
        ExitStack.__init__(self)
        self._room = budget
        self._items: dict[Hashable, _Item] = {}
        self._file: IO[bytes] | None = None

    def __setitem__(self, key: Hashable, value: Any) -> None:
        found: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(value, protocol=5, buffer_callback=found.append)
        buffers = [buffer.raw() for buffer in found]
        sizes = [len(buffer) for buffer in buffers]
        if sum(sizes) <= self._room:
            self._room -= sum(sizes)
            self._items[key] = _Item(pickled, buffers, sizes, 0)
            return
        self._file = self._file or self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._items[key] = _Item(pickled, None, sizes, self._file.seek(0, 2))
        self._file.writelines(buffers)

    def __getitem__(self, key: Hashable) -> Any:
        item = self._items[key]
        if item.buffers is not None or self._file is None:
            return pickle.loads(item.pickled, buffers=item.buffers)
        self._file.seek(item.offset)
        return pickle.loads(item.pickled, buffers=[bytearray(self._file.read(size)) for size in item.sizes])

    def __delitem__(self, key: Hashable) -> None:
        item = self._items.pop(key)
        self._room += 0 if item.buffers is None else sum(item.sizes)

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)
