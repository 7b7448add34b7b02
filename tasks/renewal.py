"""The terms that `renew` must not count twice, as hashes, so that no policy leaves its worker."""

import io
from collections.abc import Sequence

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.kernels import kernel
from riskcore.portfolio import exposure
from riskcore.portfolio.successors import Days, Successors, match
from riskcore.simulation.draws import mix
from storage.run.folder import RunFolder
from storage.tables import Part, PartRows
from tasks import policy_ids
from tasks.policy_rows import BLANK_TERMS, Reading, Term, cell_rows, read_policies, term_of


def is_current(term: Term) -> Bools:
    """In force by its dates, and due for renewal within the year."""
    return (term.start <= 0) & (term.end >= 0) & (term.end < exposure.YEAR) & (term.stated != 0)


def is_later(term: Term) -> Bools:
    return (term.start > 0) & (exposure.days_in_year(term.start, term.end) > 0) & (term.stated != 0)


def keys(rows: PartRows, term: Term, day: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Each row's id (0 for a blank) and a hash of its terms (its looks), both particular to its cell.

    `day` is when the next term starts.
    """
    cells = np.zeros(rows.table.num_rows, dtype=np.uint64)
    for line, company, positions in cell_rows(rows):
        cells[positions] = policy_ids.cell_key(line, company)
    looks, terms = cells, (rows.numbers(name, blank=blank) for name, blank in BLANK_TERMS.items())
    for values in (day, np.fmax(term.stated, 1), *terms):
        looks = _mixed(looks, values + 0.0)
    ids = policy_ids.id_hashes(rows)
    return np.zeros_like(cells) if ids is None else (ids ^ cells) * (ids != 0), looks


def told_apart(ids: np.ndarray, term: Term) -> np.ndarray:
    """Hashes of ids in which a term that starts later differs from the one in force."""
    return np.where((term.start > 0) & (ids != 0), _mixed(ids, term.start), ids)


@kernel
def _mixed(hashes: np.ndarray, values: Floats) -> np.ndarray:
    mixed = np.empty_like(hashes)
    for i in range(len(hashes)):
        mixed[i] = mix(hashes[i] + mix(np.float64(values[i]).view(np.uint64)))
    return mixed


def list_terms(parts: Sequence[Part], reading: Reading, folder: RunFolder, name: str) -> None:
    """Write the parts' later terms and policies in force to a working file, as `successors.match` takes them."""
    later, current = [], []
    for part in parts:
        rows = read_policies(part, reading)
        term = term_of(rows, reading)
        starts_later = is_later(term)
        ids, looks = keys(rows, term, np.where(starts_later, term.start, term.end + 1))
        days = np.where(starts_later, exposure.days_in_year(term.start, term.end), 0).astype(np.uint64)
        later.append(np.array([ids, looks, days])[:, starts_later])
        current.append(np.array([ids, looks])[:, is_current(term)])
    _write(folder, name, np.hstack(later), np.hstack(current))


def match_terms(folder: RunFolder, listed: Sequence[str], name: str) -> tuple[int, int]:
    """Write the successors. Gives how many later terms were matched by their looks, and how many not at all."""
    later = np.hstack([_read(folder, one)[0] for one in listed])
    ids, looks, pieces = np.unique(later[0][later[0] != 0]), np.unique(later[1]), []
    for one in listed:  # Only policies that something matches are kept, counted by kind.
        current = _read(folder, one)[1]
        current[0] *= np.isin(current[0], ids)
        matched = (current[0] != 0) | np.isin(current[1], looks)
        kinds, counts = np.unique(current[:, matched], axis=1, return_counts=True)
        pieces.append(np.vstack([kinds, counts.astype(np.uint64)]))
    successors, alike, unmatched = match(later, np.hstack(pieces))
    _write(folder, name, *successors.by_id, *successors.by_looks)
    return alike, unmatched


def read_successors(folder: RunFolder, name: str) -> Successors:
    arrays = _read(folder, name)
    return Successors(Days(*arrays[:2]), Days(*arrays[2:]))


def _write(folder: RunFolder, name: str, *arrays: np.ndarray) -> None:
    np.savez(file := io.BytesIO(), *arrays)
    folder.write_bytes(name, file.getvalue())


def _read(folder: RunFolder, name: str) -> list[np.ndarray]:
    with np.load(io.BytesIO(folder.read_bytes(name))) as arrays:
        return list(arrays.values())
