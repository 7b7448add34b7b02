"""Parquet, cut along its row groups."""

import json
import math
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from riskcore.errors import InputError
from storage.locations import is_url
from storage.tables import sheets
from storage.tables.files import File
from storage.tables.sheets import Cells, Request, Sheet, Unreadable

_SAMPLE_ROWS = 10_000
_BATCH_ROWS = 1 << 17
_MAX_SLICES = 8  # a slice of a row group must decode all that precedes it


@contextmanager
def _opened(file: File, dictionaries: list[str] | None = None) -> Iterator[pq.ParquetFile]:
    with file.open() as stream:
        try:
            remote = is_url(file.location)
            with pq.ParquetFile(
                stream if remote else pa.OSFile(file.location),
                read_dictionary=dictionaries,
                coerce_int96_timestamp_unit="us",  # nanoseconds end in 2262, and open-ended policies in 9999
                pre_buffer=remote,
                buffer_size=0 if remote else 1 << 20,
            ) as parquet:
                yield parquet
        except (pa.ArrowException, UnicodeDecodeError) as error:
            raise InputError(f"{file.name}: the Parquet file is damaged or incomplete: {error}") from None


@dataclass(frozen=True)
class ParquetPiece:
    file: File
    header: tuple[str, ...]
    groups: tuple[int, ...]
    start: int  # rows into the first group
    count: int

    def read(self, request: Request) -> Cells:
        names = list(dict.fromkeys(self.header[position] for position, _ in request))
        repeating = [self.header[position] for position, kind in request if kind == "name"]
        with _opened(self.file) as parquet:
            schema = parquet.schema_arrow
        for name in names:
            if pa.types.is_nested(schema.field(name).type):
                raise InputError(f"{self.file.name}: the column {name!r} holds {schema.field(name).type}, not values")
        with _opened(self.file, repeating) as parquet:
            if self.count == sum(parquet.metadata.row_group(group).num_rows for group in self.groups):
                table = parquet.read_row_groups(self.groups, names, use_threads=False)
            else:
                table = pa.Table.from_batches(self._slice(parquet, names))
            table.validate(full=True)  # some writers store text in a code page, which Arrow takes on trust
        arrays = []
        for name in (self.header[position] for position, _ in request):
            column = table[name]
            cells = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            arrays.append(_plain_type(cells, schema.field(name)))
        return Cells(arrays, np.arange(1, self.count + 1), self.count)

    def _slice(self, parquet: pq.ParquetFile, names: list[str]) -> Iterator[pa.RecordBatch]:
        start, stop = self.start, self.start + self.count
        for batch in parquet.iter_batches(min(_BATCH_ROWS, stop), self.groups, names, use_threads=False):
            if start < len(batch):
                yield batch[max(start, 0) : stop]
            start, stop = start - len(batch), stop - len(batch)
            if stop <= 0:
                return


def open_parquet(file: File) -> Sheet:
    with _opened(file) as parquet:
        schema = parquet.schema_arrow
        sizes = [parquet.metadata.row_group(group).num_rows for group in range(parquet.num_row_groups)]
    header = tuple(schema.names)
    pieces: list[ParquetPiece] = []
    groups: list[int] = []
    count = 0
    for group, size in enumerate(sizes):
        if count and count + size > 1.5 * sheets.ROWS_PER_PART:
            pieces.append(ParquetPiece(file, header, tuple(groups), 0, count))
            groups, count = [], 0
        if size > 2 * sheets.ROWS_PER_PART:
            step = math.ceil(size / min(size // sheets.ROWS_PER_PART, _MAX_SLICES))
            pieces += [ParquetPiece(file, header, (group,), at, min(step, size - at)) for at in range(0, size, step)]
        else:
            groups, count = [*groups, group], count + size
    if count or not pieces:
        pieces.append(ParquetPiece(file, header, tuple(groups), 0, count))
    sample = ParquetPiece(file, header, pieces[0].groups, 0, min(pieces[0].count, _SAMPLE_ROWS))
    kinds = [getattr(kind, "value_type", kind) for kind in schema.types]
    typed = frozenset(
        place for place, kind in enumerate(kinds) if pa.types.is_primitive(kind) or pa.types.is_decimal(kind)
    )
    return Sheet(list(header), pieces, sample, "Parquet", typed=typed, typed_by_hand=False)


def _plain_type(cells: pa.Array, field: pa.Field) -> pa.Array:
    """The types of databases and data frames as plain ones: UUIDs and pandas periods as the text that they print as."""
    kind, metadata = cells.type, field.metadata or {}
    extension = metadata.get(b"ARROW:extension:name", b"").decode()
    details = metadata.get(b"ARROW:extension:metadata", b"")
    if isinstance(kind, pa.BaseExtensionType):
        extension, cells = kind.extension_name, cells.storage
        details = kind.__arrow_ext_serialize__() if extension == "pandas.period" else b""
    if extension == "pandas.period":
        import pandas as pd

        periods = pd.PeriodIndex.from_ordinals(cells.fill_null(0).to_numpy(), freq=json.loads(details)["freq"])
        return pa.array(periods.astype(str).tolist(), pa.string(), mask=cells.is_null().to_numpy(zero_copy_only=False))
    if cells.type == pa.binary(16):
        return pa.array([value and str(uuid.UUID(bytes=value)) for value in cells.to_pylist()], pa.string())
    if pa.types.is_duration(cells.type) or pa.types.is_time(cells.type):
        raise Unreadable(f"the column {field.name!r} holds {cells.type}, not numbers or dates")
    return cells
