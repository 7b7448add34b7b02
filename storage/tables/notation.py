"""On the driver: how one file writes its numbers and dates, judged by its own values."""

from collections.abc import Collection, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from storage.calendar import has_short_year
from storage.tables.formats import DATE_ORDER, DECIMAL, Question
from storage.tables.layouts import Kind
from storage.tables.sheets import Request, Sheet, Unreadable
from storage.tables.source import TableSource
from storage.tables.values import as_texts

# Only such texts can tell anything, so that clean files are not looked at cell by cell.
_TELLING = {"number": r"[.,،]", "date": r"^\PN*\pN\pN?\PN+\pN\pN?\PN"}
_POINT_GROUPS = r"^\s*-?[1-9]\d{0,2}(\.\d{3})*\s*$"


def decide_decimal(
    sheet: Sheet, columns: Request, source: TableSource, warnings: list[str], amounts: Collection[int]
) -> tuple[str | None, bool]:
    """The decimal mark, and whether a slash stands between thousands. `amounts` are the columns of money."""
    request = [column for column in columns if column[1] == "number"]
    if source.decimal or not request:
        return source.decimal or sheet.decimal, source.decimal is not None
    if (sample := _sample(sheet, request)) is None:
        return sheet.decimal, False
    texts = _distinct(sample)
    slash_groups = bool(pc.match_substring_regex(texts, r"/\pN{3}/\pN{3}").true_count)
    money = [cells for cells, (place, _) in zip(sample, request, strict=True) if place in amounts]
    if sheet.decimal == "." and not pc.match_substring(texts, ",").true_count:
        typed_in_yaml = source.rows is not None
        return "." if typed_in_yaml else _mark_of_points(texts, money, warnings), slash_groups
    return _decide(DECIMAL, sheet, request, texts, sheet.decimal, warnings), slash_groups


def decide_date_order(sheet: Sheet, columns: Request, warnings: list[str]) -> str | None:
    request = [column for column in columns if column[1] == "date"]
    sample = _sample(sheet, request) if request else None
    return None if sample is None else _decide(DATE_ORDER, sheet, request, _distinct(sample), None, warnings)


def _sample(sheet: Sheet, request: Request) -> list[pa.Array] | None:
    try:
        return sheet.sample.read(request).columns
    except Unreadable:
        return None  # the part will report it, with its row


def _distinct(columns: Sequence[pa.Array]) -> pa.Array:
    return pc.unique(pa.chunked_array([as_texts(c) for c in columns if not pa.types.is_floating(c.type)], "string"))


def _mark_of_points(texts: pa.Array, money: Sequence[pa.Array], warnings: list[str]) -> str:
    """Commas between columns suggest a decimal point, unless every number reads as well with points between thousands.

    A program that prints 1.200 to three places prints 950 as 950.000, and one that drops zeros prints 1.2.
    """
    texts = texts.filter(pc.match_substring_regex(texts, r"\d"))
    fit = pc.match_substring_regex(texts, _POINT_GROUPS)
    if pc.and_not(pc.match_substring(texts, "."), fit).true_count:
        return "."
    mark, example = ".", None
    for cells in (as_texts(cells) for cells in money):
        grouped = pc.match_substring_regex(cells, r"\d\.\d{3}")
        if grouped.true_count and not pc.match_substring_regex(cells, r"\d{4}").true_count:
            written = [text.strip() for text in cells.filter(grouped).to_pylist()]
            mixed = pc.match_substring_regex(cells, r"^\s*-?[1-9]\d*\s*$").true_count > 0
            if any(text.count(".") > 1 or (mixed and text.endswith("0")) for text in written):
                mark = ","
            example = example or written[0]
    if example:
        warnings.append(_reading(example, mark))
    return mark


def _reading(text: str, mark: str) -> str:
    return f"{text!r} is read as {DECIMAL.read(text, mark).value:.12g}; set decimal to confirm or change that"


def _decide(
    question: Question, sheet: Sheet, request: Request, first: pa.Array, usual: str | None, warnings: list[str]
) -> str | None:
    """The file's answer, or None: then each part refuses any value that depends on it.

    The `first` rows decide. Only if they hold doubtful values and no telling one is the rest of the file searched.
    """
    kind: Kind = request[0][1]
    answer = doubtful = None
    for piece in [None, *(piece for piece in sheet.pieces if piece != sheet.sample)]:
        try:
            distinct = first if piece is None else _distinct(piece.read(request).columns)
        except Unreadable:
            break
        texts = distinct.filter(pc.match_substring_regex(distinct, _TELLING[kind])).to_pylist()
        answer, doubt = question.poll(texts)
        doubtful = doubtful or doubt
        if answer and kind == "date" and (short := next(filter(has_short_year, texts), None)):
            warnings.append(f"{short!r} is read {answer}, with the year last; set date_order to confirm that")
        if answer or not doubtful:
            break
    if usual and doubtful and answer != usual:
        warnings.append(_reading(doubtful, answer or usual))
    return answer or usual
