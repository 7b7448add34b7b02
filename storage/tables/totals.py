"""Rows that add up other rows, which would count everything twice."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.names import normal_name
from storage.tables.sheets import Mask, mask_of

_WORDS = (
    "(?:grand |sub ?-?|sous-)?totals?|totaal|totale|totaux|total général|sum|summe|gesamt|gesamtsumme|gesamtergebnis"
    "|insgesamt|zwischensumme|جمع کل|جمع|مجموع کل|مجموع|سرجمع|المجموع|الإجمالی"
)
_ALONE = re.compile(rf"\W*(?:{_WORDS})\W*", re.IGNORECASE)
_WITH_NAME = re.compile(rf"(?:{_WORDS})\W+(?:for |of )?(.+)|(.+?)\W+(?:{_WORDS})\W*", re.IGNORECASE)
_ROUGHLY = "(?i)tota|sum|gesamt|جمع|مجموع|جمال"
_ROUNDING = 1e-3


def is_total(text: str) -> bool:
    return _ALONE.fullmatch(text) is not None


def labelled_totals(cells: pa.Array, incomplete: Mask, names: Collection[str] = ()) -> Mask:
    """The rows whose cell says Total, or "X total" where X is another cell or the row is `incomplete`.

    `names` are real names, whatever they look like.
    """
    found = np.zeros(len(cells), bool)
    encoded = pa.types.is_dictionary(cells.type)
    texts = cells.dictionary if encoded else cells
    if not pa.types.is_string(texts.type):
        return found
    candidates = pc.unique(texts.filter(pc.match_substring_regex(texts, _ROUGHLY))).to_pylist()
    labels = {text: label for text in candidates if (label := normal_name(text)) not in names}
    certain = [text for text, label in labels.items() if is_total(label)]
    rests = {text: parts[1] or parts[2] for text, label in labels.items() if (parts := _WITH_NAME.fullmatch(label))}
    if encoded and rests:
        others = set(texts.to_pylist())
        certain += [text for text, rest in rests.items() if rest in others]
    if certain:
        found |= mask_of(pc.is_in(cells, pa.array(certain)))
    if rests:
        found |= mask_of(pc.is_in(cells, pa.array(list(rests)))) & incomplete
    return found


def last_row_adds_up(numbers: Sequence[pa.Array], counted: Mask, whole_file: bool = True) -> bool:
    """Whether a last number is the sum of the `counted` ones above it; at least that, if the file has more parts."""
    if counted[:-1].sum() < 2:
        return False
    for column in numbers:
        values = np.nan_to_num(column.to_numpy(zero_copy_only=False), posinf=0, neginf=0)
        last, above = values[-1], values[:-1][counted[:-1]]
        with np.errstate(over="ignore"):
            total = above.sum()
        reached = last >= total * (1 - _ROUNDING) and (not whole_file or last <= total * (1 + _ROUNDING))
        if reached and np.count_nonzero(above) > 1 and total > 0:
            return True
    return False


def odd_last_row(labels: Iterable[pa.Array]) -> bool:
    """Whether the last row lacks a label that all the others have, or has one that speaks of a total."""
    for cells in labels:
        last = cells[-1].as_py()
        if cells.null_count == 1 if last is None else _WITH_NAME.fullmatch(normal_name(str(last))):
            return True
    return False
