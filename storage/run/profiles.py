"""A line's risk profiles as a file of the run folder: a row for each band of each company.

If its policies have zones, a second file beside it holds the profiles by zone.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.portfolio.profiles import COLUMNS, Profile
from riskcore.portfolio.zones import ZoneProfile
from storage.run.folder import RunFolder
from storage.run.scenarios import column_of, floats


@dataclass(frozen=True)
class ProfileFile:
    """Where a line's profiles lie. Workers read them from there, so they never pass through the driver."""

    location: str
    name: str

    @property
    def _zones_name(self) -> str:
        return self.name.removesuffix(".parquet") + "-zones.parquet"

    def write(
        self, folder: RunFolder, line: str, profiles: Mapping[str, Profile], zones: Mapping[str, ZoneProfile]
    ) -> None:
        if zones:
            write_zones(folder, self._zones_name, zones)
        table = _table(profiles)
        table = table.add_column(0, "line", pa.repeat(line, table.num_rows))
        folder.write_table(self.name, table, use_dictionary=["line", "company"], write_statistics=False)

    def read(self) -> dict[str, Profile]:
        table = RunFolder(self.location).read_table(self.name, read_dictionary=["line", "company"])
        if "share" not in table.column_names:  # Runs from before co-insurance.
            table = table.append_column("share", column_of(np.ones(table.num_rows)))
        return {company: profile for company, profile, _ in _profiles(table)}

    def read_zones(self) -> dict[str, ZoneProfile]:
        """Empty if no policy of the line has a zone."""
        folder = RunFolder(self.location)
        return read_zones(folder, self._zones_name) if folder.exists(self._zones_name) else {}


def write_zones(folder: RunFolder, name: str, zones: Mapping[str, ZoneProfile]) -> None:
    whole = ZoneProfile.sum(list(zones.values()))
    table = _table({company: own.profile for company, own in zones.items()})
    names = pa.array(whole.names, pa.string()).take(whole.codes)
    folder.write_table(name, table.add_column(1, "zone", names), use_dictionary=["company", "zone"])


def read_zones(folder: RunFolder, name: str) -> dict[str, ZoneProfile]:
    table = folder.read_table(name)
    zones = table["zone"].combine_chunks().dictionary_encode()
    codes, names = zones.indices.to_numpy().astype(np.int64), tuple(zones.dictionary.to_pylist())
    return {company: ZoneProfile(profile, codes[rows], names) for company, profile, rows in _profiles(table)}


def _table(profiles: Mapping[str, Profile]) -> pa.Table:
    owners = np.repeat(np.arange(len(profiles)), [len(profile) for profile in profiles.values()])
    companies = pa.array(list(profiles), pa.string()).take(column_of(owners))
    whole = Profile.sum(list(profiles.values()))
    return pa.table({"company": companies} | {name: column_of(whole[name]) for name in COLUMNS})


def _profiles(table: pa.Table) -> Iterator[tuple[str, Profile, slice]]:
    columns, owners = [floats(table[name]) for name in COLUMNS], table["company"].combine_chunks().dictionary_encode()
    names, runs = owners.dictionary.to_pylist(), pc.run_end_encode(owners.indices)
    ends = runs.run_ends.to_pylist()
    for owner, start, stop in zip(runs.values.to_pylist(), [0, *ends], ends, strict=False):
        yield names[owner], Profile(np.array([column[start:stop] for column in columns])), slice(start, stop)
