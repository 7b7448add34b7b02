"""Raw columns to typed ones. Clean cells never leave Arrow; the rest are parsed once for each distinct text."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.errors import InputError, nearest
from riskcore.names import normal_name
from storage.calendar import FIRST_GREGORIAN_YEAR
from storage.tables.day_numbers import counted_date
from storage.tables.formats import DATE_ORDER, DECIMAL, DECIMAL_AMONG_SLASHES
from storage.tables.sheets import NEVER_CALCULATED, Mask, Positions, Unreadable, mask_of

NOT_GIVEN = frozenset(["na", "n/a", "null", "(null)", "\\n", "<na>", "nat", ".", "0000-00-00", "0000-00-00 00:00:00"])
_DASHES = ("-", "–", "—", "−")
_SHEET_ERROR = r"^(#(N/A|NV|[A-Z/0]+[!?])|Err:\d+|=\(never calculated\))$"
_CALCULATE = "is a formula that was never calculated; open the workbook, recalculate it and save it"
_MAX_HINTS = 100
_FIRST_GREGORIAN_DAY = (date(FIRST_GREGORIAN_YEAR, 1, 1) - date(1970, 1, 1)).days
_PLAIN = {
    ".": r"^-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?$",
    ",": r"^-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?$",
    "/": r"^-?\d+$",
    None: r"^-?\d+$",
}


@dataclass
class Typed:
    values: pa.Array
    bad: Positions = field(default_factory=lambda: np.empty(0, np.int64))  # these are null in `values`
    causes: list[str] = field(default_factory=list)
    ambiguous: bool = False
    currencies: set[str] = field(default_factory=set)
    blanks_met: set[str] = field(default_factory=set)  # the words that were taken for blanks
    percents: Mask | None = None  # the cells with a percent sign, if there are any
    remarks: dict[str, str] = field(default_factory=dict)  # each guess that was made, and a text that needed it


def as_texts(cells: pa.Array) -> pa.Array:
    """Any column as strings; a whole number stored as a float loses its .0."""
    if pa.types.is_dictionary(cells.type):
        return as_texts(cells.dictionary).take(cells.indices)
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.date32())
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        raise Unreadable(f"a column of {cells.type} cannot be read as text") from None


def exact_text(value: float) -> str:
    """Text that reads back as the same number under any decimal mark: it is whole, or has an exponent."""
    text = repr(value).removesuffix(".0")
    return f"{text}e0" if "." in text and "e" not in text else text


def as_exact_texts(cells: pa.Array) -> pa.Array:
    if not pa.types.is_floating(cells.type) and not pa.types.is_decimal(cells.type):
        return as_texts(cells)
    return pa.array([None if value is None else exact_text(float(value)) for value in cells.to_pylist()], pa.string())


def to_names(cells: pa.Array, known: Collection[str] = ()) -> pa.DictionaryArray:
    """Normalised names, dictionary-encoded. One that differs from a `known` name only in its spaces is that name."""
    if not pa.types.is_dictionary(cells.type):
        cells = (as_texts(cells) if not pa.types.is_integer(cells.type) else cells).dictionary_encode()
    unspaced = {name.replace(" ", ""): name for name in known}
    names = [normal_name(text or "") for text in as_texts(cells.dictionary).to_pylist()]
    names = [name if name in known else unspaced.get(name.replace(" ", ""), name) for name in names]
    merged = pa.array([name or None for name in names], pa.string()).dictionary_encode()
    unchanged = len(merged.dictionary) == len(names)
    indices = cells.indices.cast(pa.int32()) if unchanged else merged.indices.take(cells.indices)
    return pa.DictionaryArray.from_arrays(indices, merged.dictionary, safe=False)


def to_ids(cells: pa.Array) -> pa.Array:
    if pa.types.is_signed_integer(cells.type):
        return cells.cast(pa.int64())
    texts = pc.ascii_trim_whitespace(as_texts(cells))
    empty = pc.equal(pc.binary_length(texts), 0)
    return pc.if_else(empty, None, texts) if empty.true_count else texts


def to_numbers(
    cells: pa.Array,
    decimal: str | None,
    percent: bool,
    blanks: Collection[str],
    *,
    dash_is_zero: bool = False,
    slash_groups: bool = False,
) -> Typed:
    """Floats, with null for a blank and for any of the lower-case `blanks`."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        typed = Typed(cells.cast(pa.float64(), safe=False))
    else:
        # Arrow's own cast from a decimal type is not correctly rounded; its cast from text is.
        mark = "." if pa.types.is_decimal(cells.type) else decimal
        typed = _parse_numbers(as_texts(cells), mark, percent, blanks, dash_is_zero, slash_groups)
    codes = []
    for blank in blanks:
        with suppress(ValueError):
            codes.append(float(blank))
    if codes:
        typed.values = pc.if_else(pc.is_in(typed.values, pa.array(codes)), None, typed.values)
    return typed


def _parse_numbers(
    texts: pa.Array, decimal: str | None, percent: bool, blanks: Collection[str], dash_is_zero: bool, slash_groups: bool
) -> Typed:
    if decimal == ".":
        with suppress(pa.ArrowInvalid):
            # A cast that fails is slow, so a few cells go first.
            texts[:1000].cast(pa.float64())
            return Typed(texts.cast(pa.float64()))
    texts = pc.ascii_trim_whitespace(texts)
    plain = pc.match_substring_regex(texts, _PLAIN[decimal])
    digits = pc.replace_substring(pc.if_else(plain, texts, None), "." if decimal == "," else ",", "")
    values = (pc.replace_substring(digits, ",", ".") if decimal == "," else digits).cast(pa.float64())
    if not plain.false_count:
        return Typed(values)
    currencies, percents, remarks = set(), [], {}

    def parse(text: str) -> float:
        if dash_is_zero and normal_name(text) in _DASHES:
            remarks["is read as 0; list it under blanks if it means that the value is not known"] = text.strip()
            return 0.0
        value, unit = (DECIMAL_AMONG_SLASHES if slash_groups else DECIMAL).read(text, decimal)
        if unit == "%" and not percent:
            raise InputError(f"{text!r} is a percentage, where an amount is needed")
        if unit == "%":
            percents.append(text)
        elif unit:
            currencies.add(unit)
        return value

    typed = _parse_distinct(pc.if_else(plain, None, texts), parse, pa.float64(), blanks)
    typed.values, typed.currencies, typed.remarks = pc.coalesce(values, typed.values), currencies, remarks
    typed.percents = mask_of(pc.is_in(texts, pa.array(percents))) if percents else None
    return typed


def to_dates(cells: pa.Array, order: str | None, blanks: Collection[str], epoch: str | None = None) -> Typed:
    if pa.types.is_string(cells.type):
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(pa.date32())  # a cast that fails is slow
            cells = cells.cast(pa.date32())
    if pa.types.is_date(cells.type) or pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.date32(), safe=False)
        earliest = pc.min(cells.cast(pa.int32())).as_py()
        if (earliest or 0) >= _FIRST_GREGORIAN_DAY and not any(re.match(r"[1-9]\d{3}", blank) for blank in blanks):
            return Typed(cells)
    remarks: dict[str, str] = {}

    def parse(text: str) -> date:
        if not (counted := counted_date(normal_name(text), epoch)):
            return DATE_ORDER.read(text, order)
        if counted[1]:
            remarks.setdefault(counted[1], text)
        return counted[0]

    return replace(_parse_distinct(cells, parse, pa.date32(), blanks), remarks=remarks)


def _parse_distinct(cells: pa.Array, parse: Callable[[str], Any], kind: pa.DataType, blanks: Collection[str]) -> Typed:
    encoded = as_texts(cells).dictionary_encode()
    values: list[Any] = []
    causes: dict[int, str] = {}
    ambiguous, met = False, set()
    for code, text in enumerate(encoded.dictionary.to_pylist()):
        if (plain := normal_name(text).lower()) in blanks:
            met.add(plain)
        try:
            if text == NEVER_CALCULATED:
                raise InputError(_CALCULATE)
            values.append(parse(text) if plain and plain not in blanks else None)
        except InputError as error:
            values.append(None)
            causes[code] = "is ambiguous too" if ambiguous and isinstance(error, Unreadable) else str(error)
            ambiguous |= isinstance(error, Unreadable)
    bad, why = _spread(encoded, causes)
    return Typed(pa.array(values, kind).take(encoded.indices), bad, why, ambiguous=ambiguous, blanks_met=met)


def unknown_names(names: pa.DictionaryArray, known: Collection[str], phrase: str) -> tuple[Positions, list[str]]:
    """The rows whose name is not `known`, each with its cause."""
    unknown = {code: name for code, name in enumerate(names.dictionary.to_pylist()) if name not in known}
    causes = {
        code: f"{name!r} is not {phrase}" + (f"; {nearest(name, known)}" if number < _MAX_HINTS else "")
        for number, (code, name) in enumerate(unknown.items())
    }
    return _spread(names, causes)


def error_names(names: pa.DictionaryArray) -> tuple[Positions, list[str]]:
    """The rows that hold a spreadsheet's error, such as #N/A."""
    codes = np.flatnonzero(mask_of(pc.match_substring_regex(names.dictionary, _SHEET_ERROR))).tolist()
    texts = {code: names.dictionary[code].as_py() for code in codes}
    causes = {code: _CALCULATE if text == NEVER_CALCULATED else f"{text!r} is an error" for code, text in texts.items()}
    return _spread(names, causes)


def _spread(encoded: pa.DictionaryArray, causes: Mapping[int, str]) -> tuple[Positions, list[str]]:
    if not causes:
        return np.empty(0, np.int64), []
    bad = np.flatnonzero(mask_of(pc.is_in(encoded.indices, pa.array(list(causes), pa.int32()))))
    return bad, [causes[code] for code in encoded.indices.take(bad).to_pylist()]


def matches(cells: pa.Array, wanted: Collection[str]) -> Mask:
    """The cells that equal one of `wanted`, as names or as numbers: 2010 is 2010.0, but 007 is not 7."""
    names = to_names(cells)
    if causes := error_names(names)[1]:
        raise Unreadable(f"where cannot choose rows, because of a cell in its column: {causes[0]}")
    keys = {_comparable(normal_name(text)) for text in wanted}
    hits = pa.array([_comparable(name) in keys for name in names.dictionary.to_pylist()], pa.bool_())
    return mask_of(hits.take(names.indices))


def _comparable(name: str) -> str:
    if re.fullmatch(r"-?(0|[1-9]\d*)\.\d+", name):
        return name.rstrip("0").rstrip(".")
    return name.lower() if name.lower() in ("true", "false") else name.removesuffix(" 00:00:00")
