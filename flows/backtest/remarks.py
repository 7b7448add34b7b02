"""A back-test's warnings and cautions. One that recurs is given once, with its years."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from flows.backtest.years import Year
from storage.documents import Row, grouped
from storage.wording import some

_NUMBERS = re.compile(r"(?<= )[-\d.,]*\d")
_TELLING_WORDS = 5


def spans(years: Iterable[int]) -> str:
    """Such as `1998 to 2001, 2004`."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _alike(said: Iterable[tuple[int, str, str]]) -> Iterator[tuple[list[int], str, str]]:
    """From (year, subject, text): the years, and the last of their texts.

    Texts are alike if they end alike, numbers aside: the names of lines and companies come earlier.
    """
    found: dict[tuple[str, ...], dict[int, str]] = {}
    for year, subject, text in said:
        found.setdefault((subject, *_NUMBERS.sub("", text).split()[-_TELLING_WORDS:]), {})[year] = text
    for (subject, *_), texts in found.items():
        yield list(texts), subject, texts[max(texts)]


def left_out(years: Sequence[Year]) -> list[Row]:
    alike = _alike((year.year, *pair) for year in years for pair in year.left_out.items())
    lines = grouped(((spans(when), cause), line) for when, line, cause in alike)
    return [{"lines": names, "periods": periods, "cause": cause} for (periods, cause), names in lines.items()]


def left_out_in_words(row: Row) -> str:
    return f"{some(row['lines'])}: left out in {row['periods']}: {row['cause']}"


def cautions(years: Sequence[Year]) -> Iterator[str]:
    """What limits the test itself."""
    lines = grouped((caution, name) for year in years for caution, names in year.cautions.items() for name in names)
    yield from (f"{some(sorted(set(names)))}: {caution}" for caution, names in lines.items())
    if unforeseen := sum(year.outcomes.unforeseen for year in years if year.outcomes):
        yield (
            f"{unforeseen:,} time(s) a company had a loss in a line in which nothing was outstanding; the model gives "
            "that no chance, and it counts only in the sums"
        )


def warnings(years: Sequence[Year]) -> list[str]:
    """Those of the fits, in the words of the last year that had each."""
    said = ((year.year, text.partition(": ")[0], text) for year in years for text in year.warnings)
    return [f"{text} (forecasting {spans(when)})" for when, _, text in _alike(said)]
