"""The book: a market's business with its policies reduced to risk profiles. A run keeps it in `book/`."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from storage.run.folder import RunFolder
from storage.run.profiles import ProfileFile


@dataclass(frozen=True, eq=False)
class Book:
    """
    `companies`: company, capital (NaN if unknown), expense_ratio; in order of name.
    `cells`: line, company, premium, weight (premium x relativity), claims and reserve (NaN if unknown), policies;
    in order of line and company.
    `contracts`: the life contracts, if there are any.
    """

    companies: pd.DataFrame
    cells: pd.DataFrame
    profiles: Mapping[str, ProfileFile]
    contracts: pd.DataFrame | None = None

    @property
    def has_capital(self) -> bool:
        return bool(self.companies["capital"].notna().all())

    def save(self, folder: RunFolder) -> None:
        """Write all but the profiles, which the workers have written already."""
        files = {line: file.name for line, file in self.profiles.items()}
        cells = self.cells.assign(profile=self.cells["line"].map(files).astype("string"))
        for name, frame in (("companies", self.companies), ("cells", cells), ("contracts", self.contracts)):
            if frame is not None:
                folder.write_table(f"book/{name}.parquet", pa.Table.from_pandas(frame, preserve_index=False))

    @classmethod
    def load(cls, folder: RunFolder) -> "Book":
        companies, cells = (folder.read_table(f"book/{name}.parquet").to_pandas() for name in ("companies", "cells"))
        has_life = folder.exists("book/contracts.parquet")
        files = cells[["line", "profile"]].dropna().drop_duplicates().itertuples(index=False)
        return cls(
            companies,
            cells.drop(columns="profile"),
            {line: ProfileFile(folder.location, name) for line, name in files},
            folder.read_table("book/contracts.parquet").to_pandas() if has_life else None,
        )
