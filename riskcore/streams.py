"""Random streams keyed by meaning.

A stream depends on the seed and on words such as the block's number, the line, the company and the purpose. It never
depends on a position, a worker or the clock, so any piece of a run can be computed again, anywhere, to the same bits.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# Word by word, since a wide market asks for thousands of streams a block.
_as_json = lru_cache(maxsize=2**14, typed=True)(json.dumps)


@dataclass(frozen=True)
class Streams:
    """A family of independent streams: `Streams(1).under("fire").generator("counts")`."""

    seed: int
    words: tuple[str | int, ...] = ()

    def under(self, *words: str | int) -> "Streams":
        return Streams(self.seed, self.words + words)

    def generator(self, *words: str | int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(int.from_bytes(self._hash(words), "little")))

    def key(self, *words: str | int) -> np.uint64:
        """A key for the counter-based generator of the compiled kernels."""
        return np.uint64(int.from_bytes(self._hash(words)[:8], "little"))

    def _hash(self, words: tuple[str | int, ...]) -> bytes:
        listed = ", ".join(map(_as_json, (self.seed, *self.words, *words)))
        return hashlib.blake2b(f"[{listed}]".encode(), digest_size=16).digest()
