"""A catastrophe line's loss table as two files of the run folder: its events, and what each costs each company."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from riskcore.catastrophes.table import Losses, LossTable
from storage.documents import Row
from storage.run.folder import RunFolder
from storage.run.scenarios import column_of, floats
from storage.tables.events import file_names

if TYPE_CHECKING:
    import pandas as pd

_AMOUNTS = ("loss", "sd", "max_loss")


def write_events(folder: RunFolder, stem: str, table: LossTable, names: pa.Table) -> list[Row]:
    """`names` has each event's peril, event and any year. Returns the index's row for each company, in order."""
    events = {"key": table.keys, "rate": table.rates} | ({} if table.starts is None else {"start": table.starts})
    for name, values in events.items():
        names = names.append_column(name, column_of(values))
    holders = list(table.losses.values())
    columns = {"event": np.concatenate([losses.events for losses in holders]).astype(np.int32)}
    for field, name in enumerate(_AMOUNTS[: 3 if table.is_uncertain else 1], 1):
        columns[name] = np.concatenate([losses[field] for losses in holders])
    first, second = file_names(stem)
    folder.write_table(first, names, use_dictionary=["peril"] if table.starts is None else ["peril", "rate"])
    folder.write_table(second, pa.table({k: column_of(v) for k, v in columns.items()}), use_dictionary=False)

    index = []
    for company, losses in table.losses.items():
        sha = hashlib.sha256()
        for own in (*(values[losses.events] for values in events.values()), *losses[1:]):
            sha.update(b"" if own is None else own.tobytes())
        described = {"events": len(losses.events), "mean_loss": table.moments(losses)[0], "hash": sha.hexdigest()}
        index.append({"company": company, **described, "catalogue": table.catalogue, "stem": stem})
    return index


@dataclass(frozen=True, eq=False)
class EventFile:
    """A line's table, found by its rows of the `index`. Workers read it, so it never passes through the driver.

    The index is the book's `events` table: line, company (null for the market), events, mean_loss, hash, years (0 in an
    event loss table), samples, catalogue, stem, and as `file` the run folder.
    """

    index: "pd.DataFrame"

    @property
    def years(self) -> int:
        return int(self.index["years"].iloc[0])

    @property
    def samples(self) -> int:
        return int(self.index["samples"].iloc[0])

    def _read(self, which: int, columns: list[str] | None = None) -> pa.Table:
        return RunFolder(self.index["file"].iloc[0]).read_table(file_names(self.index["stem"].iloc[0])[which], columns)

    def names(self) -> pa.Table:
        return self._read(0, ["peril", "event", *(["year"] if self.years else [])])

    def read(self) -> LossTable:
        events, rows = self._read(0, ["key", "rate", *(["start"] if self.years else [])]), self._read(1)
        columns = [rows["event"].to_numpy().astype(np.int64)]
        columns += [floats(rows[name]).copy() for name in _AMOUNTS if name in rows.column_names]
        losses, start = {}, 0
        for company, count in zip(self.index["company"], self.index["events"], strict=True):
            own = Losses(*(values[start : start + count] for values in columns))
            certain = own.sd is None or not own.sd.any()
            losses[company if isinstance(company, str) else None] = Losses(own.events, own.mean) if certain else own
            start += count
        keys, rates = events["key"].to_numpy().copy(), floats(events["rate"]).copy()
        starts = floats(events["start"]).copy() if self.years else None
        return LossTable(keys, rates, losses, starts, self.index["catalogue"].iloc[0])
