"""The `scenarios/` parts: a file for each block, a row for each scenario, a column for each series."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from riskcore.arrays import Floats
from riskcore.simulation.market import Series
from storage.run.folder import RunFolder

_RAW: dict[str, Any] = {"compression": "none", "use_dictionary": False, "write_statistics": False}
_PATTERN = 0x0123456789ABCDEF


def part_name(block: int) -> str:
    return f"scenarios/part-{block:05d}.parquet"


def column_name(series: Series) -> str:
    """`industry:gross`, `line:fire:net` or `company:alborz:gross`."""
    return ":".join(word for word in (series.scope, series.company, series.line, series.basis) if word is not None)


def column_of(values: np.ndarray) -> pa.Array:
    """The values as an Arrow array, without a copy and without `pa.array`, which imports pandas."""
    contiguous = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(contiguous)])


def floats(column: pa.ChunkedArray) -> Floats:
    """A column of float64 that has no nulls."""
    chunks = [np.frombuffer(c.buffers()[1], np.float64, len(c), 8 * c.offset) for c in column.chunks if len(c)]
    return chunks[0] if len(chunks) == 1 else np.concatenate([np.empty(0), *chunks])


def write_columns(folder: RunFolder, name: str, columns: Mapping[str, np.ndarray]) -> None:
    """As raw values in Parquet, since random floats neither repeat nor compress."""
    kinds = tuple((key, values.dtype) for key, values in columns.items())
    rows = len(next(iter(columns.values())))
    *headers, footer = _frame(kinds, rows)
    if len(headers) != len(columns):  # This Arrow lays a file out in another way.
        folder.write_table(name, _table(columns), **_RAW)
        return
    pages = zip(headers, map(np.ascontiguousarray, columns.values()), strict=True)
    folder.write_bytes(name, [*chain.from_iterable(pages), footer])


def _table(columns: Mapping[str, np.ndarray]) -> pa.Table:
    schema = pa.schema(pa.field(key, pa.from_numpy_dtype(v.dtype), nullable=False) for key, v in columns.items())
    return pa.Table.from_arrays(list(map(column_of, columns.values())), schema=schema)


@lru_cache(maxsize=4)
def _frame(kinds: tuple[tuple[str, np.dtype], ...], rows: int) -> list[bytes]:
    """The bytes before, between and after the values of any such file, with a page for each column.

    Arrow writes one file of a pattern, which is then cut out. To write every block's file it would copy each value
    three times.
    """
    pattern = np.full(rows, _PATTERN, dtype=np.uint64)
    options = {"max_rows_per_page": rows} if int(pa.__version__.partition(".")[0]) >= 23 else {}
    options |= {"row_group_size": rows, "write_batch_size": rows, "data_page_size": 16 * rows}
    sink = _Cutter(pattern)
    pq.write_table(_table({key: pattern.view(kind) for key, kind in kinds}), sink, **_RAW, **options)
    return sink.rest


class _Cutter:
    """A file that keeps all but the pattern."""

    closed = False

    def __init__(self, pattern: np.ndarray) -> None:
        self.rest, self._pattern = [b""], pattern.tobytes()

    def write(self, data: bytes) -> None:
        if bytes(data) == self._pattern:
            self.rest.append(b"")
        else:
            self.rest[-1] += data


def write_part(folder: RunFolder, name: str, first: int, claims: Mapping[Series, Floats]) -> None:
    """`first` is the number of the block's first scenario, counting from 0."""
    columns = {column_name(series): values for series, values in claims.items()}
    write_columns(folder, name, {"scenario": np.arange(first, first + len(columns["industry:gross"])), **columns})


def read_part(folder: RunFolder, name: str, wanted: Iterable[Series]) -> dict[Series, Floats]:
    names = {series: column_name(series) for series in wanted}
    table = folder.read_table(name, list(names.values())) if names else {}
    return {series: floats(table[column]) for series, column in names.items()}
