"""Which of a header's columns are ours."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from riskcore.errors import InputError, nearest
from riskcore.names import normal_name
from storage.tables.header_rows import Sought, header_key
from storage.tables.labels import is_statistic, is_total
from storage.tables.layouts import SPECIAL_OPTIONS, Column, TableLayout, either
from storage.tables.source import TableSource
from storage.wording import check_among, some

_MISSPELT = 0.85  # similarity from which a header is taken for a slip of the pen
_PERCENT = re.compile(r" ?[(\[]?(in )?[%٪][)\]]?$")
_UNIT = re.compile(r"[(\[].*|[%$€£].*")
# These mean different things in different markets, so they only bring a warning.
_OTHER_WORDS = {
    "company": "insurer, carrier, cedant, cedent, versicherer, assureur, aseguradora, شرکت, بیمه گر",
    "recovery_rate": "lgd, loss given default",
    "premium": "gwp, gpw, nwp, prem, prämie, beitrag, prime, prima, premio, حق بیمه",
    "sum_insured": "si, tsi, tiv, insured value, insured amount, sum assured, total insured value, versicherungssumme, "
    "somme assurée, capital assuré, suma asegurada, سرمایه بیمه, مبلغ بیمه, سرمایه بیمه شده",
    "deductible": "excess, ded, sir, franchise, selbstbehalt, selbstbeteiligung, franquicia, franchigia, فرانشیز",
    "limit": "cap, indemnity cap, max payout, haftungslimit, plafond, massimale, سقف تعهد, حد تعهد",
    "start": "inception, inception date, effective, effective date, from, valid from, beginn, date d'effet, تاریخ شروع",
    "end": "expiry, expiry date, expiration, expiration date, to, valid to, ablauf, échéance, تاریخ پایان, تاریخ انقضا",
    "share": "coinsurance, our share, signed line, participation",
    "expense_ratio": "expenses, cost ratio, kostenquote, نسبت هزینه",
    "currency": "currency, currency code, ccy, curr, cur, währung, devise, moneda, valuta, ارز, نوع ارز, واحد پول",
}
_SYNONYMS = {header_key(word): ours for ours, words in _OTHER_WORDS.items() for word in words.split(", ")}


@dataclass
class Matching:
    positions: dict[str, int]  # ours: the place in the header
    where: list[tuple[int, tuple[str, ...]]]
    wide: dict[str, int] = field(default_factory=dict)  # the names that have a column each
    currency: int | None = None  # a column that names each row's
    warnings: list[str] = field(default_factory=list)


def sought_header(source: TableSource, layout: TableLayout) -> Sought:
    theirs = [source.columns.get(name, name) for name in layout.names]
    theirs += [alias for column in layout.columns for alias in column.aliases]
    theirs += [name for vendor in layout.vendors for name in vendor.columns.values()]
    return Sought({header_key(name) for name in [*theirs, *source.where] if name is not None}, layout.wide is not None)


def check_keys(source: TableSource, layout: TableLayout) -> None:
    """Refuse options that the table has no use for."""
    for option in SPECIAL_OPTIONS:
        if option not in layout.options and getattr(source, option) != TableSource.model_fields[option].default:
            raise InputError(f"{option} has no use in {layout.name}")
    amounts = [column.name for column in layout.columns if column.amount]
    for name in source.scale if isinstance(source.scale, dict) else ():
        check_among(name, amounts, f"scale: {name!r} is not an amount of {layout.name}")
    for option, names in (("columns", source.columns), ("constants", source.constants)):
        for name in names:
            if name not in layout.names:
                turned = option == "columns" and source.columns[name] in layout.names
                hint = f"write it as {source.columns[name]}: {name}" if turned else nearest(name, layout.names)
                raise InputError(f"{option}: {name!r} is not a column of {layout.name}; {hint}")
    for name in source.constants:
        if source.columns.get(name) is not None:
            raise InputError(f"{name} is under both columns and constants; keep one")


def match_columns(header: Sequence[str], source: TableSource, layout: TableLayout) -> Matching:
    """Place our columns in the header, or raise with everything that is wrong with it."""
    faults: list[str] = []
    keys = [header_key(name) for name in header]
    known = [normal_name(name) for name in header if name.strip()]

    def find(name: str, asked: bool, taken: Collection[int] = ()) -> int | None:
        places = [place for place, key in enumerate(keys) if key == header_key(name) and place not in taken]
        if asked:
            places = [place for place in places if header[place].strip() == name] or places
        if len(places) > 1:
            faults.append(f"columns {places[0] + 1} and {places[1] + 1} are both called {name!r}; rename one")
        if asked and not places:
            faults.append(f"there is no column {name!r}; {nearest(name, known)}")
        return places[0] if places else None

    asked = {ours: find(theirs, True) for ours, theirs in source.columns.items() if theirs is not None}
    taken = [place for place in asked.values() if place is not None]
    found, warnings = dict(asked), []
    vendor = next((vendor for vendor in layout.vendors if set(map(header_key, vendor.marks)) <= set(keys)), None)
    for ours, theirs in vendor.columns.items() if vendor else ():
        if ours not in source.columns and (place := find(theirs, False, taken)) is not None:
            found[ours] = None if ours in source.constants else place
            taken.append(place)
    for column in layout.columns:
        if column.name in found or column.name in source.columns or column.vendor_only:
            continue
        if is_tolerated(column, source) and keys.count(header_key(column.name)) > 1:
            warnings.append(f"two columns are called {column.name!r}, so neither is read; rename one")
            continue
        # A constant overrides a column that goes by another name.
        called = (column.name, *(() if column.name in source.constants else column.aliases))
        found[column.name] = next((place for name in called if (place := find(name, False, taken)) is not None), None)
    matching = Matching(
        {name: place for name in layout.names if (place := found.get(name)) is not None},
        [(place, values) for name, values in source.where.items() if (place := find(name, True)) is not None],
        warnings=warnings,
    )
    for name in matching.positions.keys() & source.constants.keys():
        faults.append(f"{name} is both a column and a constant; drop the constant, or add columns: {{{name}: null}}")

    used = {*matching.positions.values(), *(place for place, _ in matching.where)}
    spare = {
        place: normal_name(name)
        for place, name in enumerate(header)
        if keys[place] and place not in used and keys[place] not in map(header_key, layout.names)
    }
    have = {*matching.positions, *source.constants, *asked}
    if layout.wide and not have & {*layout.wide, *(name for group in layout.one_of for name in group)}:
        names = {place: name for place, name in spare.items() if not layout.wide_header or layout.wide_header(name)}
        names = {place: _PERCENT.sub("", name) for place, name in names.items()}
        matching.wide = {name: place for place, name in names.items() if not is_total(name) and not is_statistic(name)}
        if len(set(names.values())) < len(names):
            faults.append(f"two columns name the same {layout.wide[0]}; rename one")
        if matching.wide:
            if others := [name for place, name in spare.items() if place not in names]:
                warnings.append(f"{_listed(others)} left unread: it names no {layout.wide[0]}")
            have, spare = have | set(layout.wide), {}
    matching.currency = next((place for place in spare if _SYNONYMS.get(keys[place]) == "currency"), None)
    if layout.row_names and layout.row_names not in have and not keys[0]:
        matching.positions[layout.row_names] = 0
        have.add(layout.row_names)

    for column in layout.columns:
        if column.required and column.name not in have:
            faults.append(
                f"there is no column {column.name!r} among {_listed(known)}; "
                f"name it with columns: {{{column.name}: ...}} or give it under constants"
            )
        elif column.name not in {*have, *source.columns} and not vendor and not column.vendor_only:
            _look_alikes(column.name, list(spare.values()), warnings if column.tolerant else faults, warnings)
    if layout.one_of and not any(have.issuperset(group) for group in layout.one_of):
        faults.append(f"{layout.name} needs {either(layout.one_of)}, but the columns are {_listed(known)}")
    if source.rows is not None and spare:
        faults = [f"unknown column {name!r}; {nearest(name, layout.names)}" for name in spare.values()]
    if faults:
        raise InputError("\n".join(faults))
    return matching


def is_tolerated(column: Column, source: TableSource) -> bool:
    """Whether only its header says that a file's column is this one, and that may be chance."""
    return column.tolerant and source.rows is None and column.name not in {*source.columns, *source.constants}


def _look_alikes(ours: str, spare: list[str], faults: list[str], warnings: list[str]) -> None:
    """An optional column that is misspelt would change the result unnoticed."""
    key = header_key(ours)
    for theirs in spare:
        other = header_key(_UNIT.sub("", theirs))
        cure = f"add columns: {{{ours}: {theirs!r}}} to read it, or columns: {{{ours}: null}} to leave it"
        swapped = len(key) > 3 and sorted(key) == sorted(other)
        if swapped or SequenceMatcher(None, key, other).ratio() >= _MISSPELT:
            faults.append(f"the column {theirs!r} looks like {ours}; {cure}")
        elif (len(other) > 3 and key.startswith(other)) or _has_word(theirs, ours) or _is_synonym(theirs, ours):
            warnings.append(f"the column {theirs!r} is not read as {ours}; {cure}")


def _is_synonym(theirs: str, ours: str) -> bool:
    """The whole header, or a last word that stands under a group's title, as in "Terms Excess"."""
    plain = _UNIT.sub("", theirs).strip()
    last = plain.rpartition(" ")[2]
    return any(_SYNONYMS.get(header_key(text)) == ours for text in (plain, last * (len(last) > 4)))


def _has_word(theirs: str, ours: str) -> bool:
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", "_", theirs).lower()
    return f"_{ours}_" in f"_{words}_"


def _listed(names: Sequence[str]) -> str:
    return some([repr(name[:40]) for name in names], 25)
