"""Rows that sum up other rows: totals, which would count everything twice, and statistics such as an average."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.arrays import Floats
from riskcore.names import normal_name
from storage.tables import labels
from storage.tables.checks import Allowed
from storage.tables.plan import Part
from storage.tables.sheets import Mask, mask_of
from storage.tables.sums import MOST_ROWS, ROUNDING, Sum, find_sums

FIRST = ""  # the file's first column, in which such a row has its label, whether or not the column is ours
_MOST_STATISTICS = 20
_MOST_NAMES = 20_000
_SPAN = re.compile(r"(\d{4}) ?(?:[-–/]|to|تا) ?(\d{4}|\d\d)")


def summary_rows(part: Part, columns: Mapping[str, pa.Array], allowed: Allowed, warnings: list[str]) -> Mask:
    """The rows to leave out, among typed `columns`. Those that may be totals, but need not be, add to `warnings`."""
    layout, count = part.layout, len(next(iter(columns.values())))
    ours = [column for column in layout.columns if column.name in columns and not column.tolerant]
    texts = {column.name: columns[column.name] for column in ours if column.kind in ("name", "id")}
    texts |= {FIRST: columns[FIRST]} if FIRST in columns else {}
    incomplete = np.zeros(count, bool)
    for column in ours:
        if column.required and column.name in texts and texts[column.name].null_count:
            incomplete |= mask_of(texts[column.name].is_null())
    chosen_by = [place for place, _ in part.matching.where]
    open_to_doubt = [name for name in texts if part.matching.positions.get(name, None if name else 0) not in chosen_by]
    known = {name: allowed[name][0] if name in allowed else () for name in texts}
    last = part.index == part.count - 1

    names = {name: cells for name, cells in texts.items() if pa.types.is_dictionary(cells.type)}
    found = np.zeros(count, bool)
    for name in open_to_doubt:
        cells = texts[name]
        # Searching every id is slow, and a file that a program wrote has at most a last row of totals.
        tail = 0 if part.typed_by_hand or pa.types.is_dictionary(cells.type) else count - 1
        found[tail:] |= _labelled_totals(cells[tail:], incomplete[tail:], known[name], names.values())
        if name and layout[name].kind == "name" and (layout[name].numbered or name in layout.totals_over):
            found |= _named_statistics(cells, known[name], layout[name].numbered)
    for name in open_to_doubt if last else ():
        found |= _last_statistics(texts[name], found, known[name])

    adding = [columns[column.name] for column in ours if column.adds_up]
    for name in (name for name in layout.totals_over if name in open_to_doubt):
        for one in _sums(name, names, adding, known[name], ~found):
            if one.certain:
                found[one.rows] = True
            else:
                cure = "take its rows out if it is a total, or set total_rows: keep"
                warnings.append(f"{part.file}: the {name} {one.name!r} seems to be the sum of the others; {cure}")
    if last and not found[-1]:
        if _odd_last_row(texts.values()):
            found[-1] = _last_row_adds_up(adding, ~found, whole_file=part.count == 1)
        elif part.typed_by_hand and part.count == 1 and count > 5 and _last_row_adds_up(adding, ~found):
            warnings.append(f"{part.file}: the last row is the sum of the others; delete it if it is a total")
    return found


def _labelled_totals(
    cells: pa.Array, incomplete: Mask, known: Collection[str], names: Iterable[pa.DictionaryArray]
) -> Mask:
    """The rows whose cell says Total, or "X total" where X is among the `names` or the row is `incomplete`."""
    encoded = pa.types.is_dictionary(cells.type)
    texts = cells.dictionary if encoded else cells
    if not pa.types.is_string(texts.type):
        return np.zeros(len(cells), bool)
    candidates = pc.unique(texts.filter(pc.match_substring_regex(texts, labels.ROUGHLY))).to_pylist()
    said = {text: label for text in candidates if (label := normal_name(text)) not in known}
    certain = [text for text, label in said.items() if labels.is_total(label)]
    rests = {text: rest for text, label in said.items() if (rest := labels.total_of(label))}
    if encoded and rests:
        others = {name for column in names for name in column.dictionary.to_pylist()}
        certain += [text for text, rest in rests.items() if rest in others]
    return _among(cells, certain) | (_among(cells, list(rests)) & incomplete)


def _among(cells: pa.Array, texts: list[str]) -> Mask:
    return mask_of(pc.is_in(cells, pa.array(texts))) if texts else np.zeros(len(cells), bool)


def _named_statistics(cells: pa.DictionaryArray, known: Collection[str], numbered: bool) -> Mask:
    """The rows called Average or the like. Among years, also any name that has none, and a span of other years."""
    names = [name for name in cells.dictionary[:_MOST_NAMES].to_pylist() if name not in known]
    odd = [name for name in names if labels.is_statistic(name)]
    dated = {name for name in names if re.search(r"\d{4}|^\d+$", name)}
    if 2 * len(dated) <= len(names):
        dated = {name for name in names if re.search(r"\d", name)}
    if numbered and len(dated) > 1:
        odd += [name for name in dated if labels.speaks_of_summary(name) or _spans(name, dated)]
        mostly = 2 * len(dated) > len(names)
        odd += [name for name in names if name not in dated and (mostly or labels.is_statistic(name, short=True))]
    return _among(cells, odd if len(set(odd)) < len(cells.dictionary) else [])


def _spans(name: str, years: Collection[str]) -> bool:
    found = _SPAN.fullmatch(name)
    return bool(found and found[1] in years and found[1][: 4 - len(found[2])] + found[2] in years)


def _last_statistics(cells: pa.Array, totals: Mask, known: Collection[str]) -> Mask:
    """Statistics at the foot of any column of text. Average is also a grade of risk, so it must not be seen above."""
    found = np.zeros(len(cells), bool)
    foot = [normal_name(str(text)) for text in cells[-_MOST_STATISTICS:].to_pylist()]
    start = len(cells)
    while foot and (totals[start - 1] or (labels.is_statistic(foot[-1], short=True) and foot[-1] not in known)):
        start -= 1
        foot.pop()
    if start and not totals[start:].all():
        below = cells[start:].cast(pa.string())
        above = cells[:start].cast(pa.string())
        numbers = not pc.match_substring_regex(above, r"\pN").false_count
        spelt_out = sum(labels.is_statistic(normal_name(text or "")) for text in below.to_pylist())
        if (numbers or spelt_out > 1) and not pc.is_in(above, below.drop_null()).true_count:
            found[start:] = True
    return found


def _sums(
    column: str, names: Mapping[str, pa.DictionaryArray], adding: list[pa.Array], known: Collection[str], counted: Mask
) -> list[Sum]:
    """Among the `counted` rows, any name in `column` that adds up the others, where all other `names` are the same."""
    cells = names[column]
    if not 1 < len(cells.dictionary) <= _MOST_NAMES or not counted.any():
        return []
    if len(cells) > MOST_ROWS and not any(map(labels.hints_at_total, cells.dictionary.to_pylist())):
        return []
    rows = np.flatnonzero(counted)
    codes = {name: other.indices.fill_null(len(other.dictionary)).to_numpy()[rows] for name, other in names.items()}
    groups = np.zeros(len(rows), np.int64)
    for name in names.keys() - {column}:
        groups = np.unique(groups * (len(names[name].dictionary) + 1) + codes[name], return_inverse=True)[1]
    numbers = np.array([_finite(cells)[rows] for cells in adding]).reshape(len(adding), len(rows))
    spelt = [*cells.dictionary.to_pylist(), *[""] * bool(cells.null_count)]
    with np.errstate(all="ignore"):
        return [one._replace(rows=rows[one.rows]) for one in find_sums(codes[column], spelt, groups, numbers, known)]


def _finite(cells: pa.Array) -> Floats:
    return np.nan_to_num(cells.to_numpy(zero_copy_only=False), posinf=0, neginf=0)


def _last_row_adds_up(numbers: Iterable[pa.Array], counted: Mask, whole_file: bool = True) -> bool:
    """Whether a last number is the sum of the `counted` ones above it; at least that, if the file has more parts."""
    if counted[:-1].sum() < 2:
        return False
    for values in map(_finite, numbers):
        last, above = values[-1], values[:-1][counted[:-1]]
        with np.errstate(over="ignore"):
            total = above.sum()
        reached = last >= total * (1 - ROUNDING) and (not whole_file or last <= total * (1 + ROUNDING))
        if reached and np.count_nonzero(above) > 1 and total > 0:
            return True
    return False


def _odd_last_row(texts: Iterable[pa.Array]) -> bool:
    """Whether the last row lacks a label that all the others have, or has one that speaks of a total."""
    for cells in texts:
        last = cells[-1].as_py()
        if cells.null_count == 1 if last is None else labels.total_of(normal_name(str(last))):
            return True
    return False
