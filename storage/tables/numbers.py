"""One number as people write it: with a decimal comma, thousands separators, a percent or currency sign."""

import re
import unicodedata
from typing import NamedTuple

from riskcore.errors import InputError
from riskcore.names import normal_name
from storage.tables.sheets import Unreadable

DECIMAL_MARKS = (".", ",")

# Only known currencies are dropped: the letters after a number may also be a scale, as in 5 MIO.
_CODES = "usd eur gbp jpy cny inr irr chf cad aud nzd dkk sek nok pln czk try rub brl zar aed sar iqd mxn hkd sgd"
_CODES += " krw thb myr idr pkr egp qar kwd bhd omr ils huf ron bgn uah ngn kes ars clp twd vnd"
_OTHER_NAMES = {
    "USD": "$ us$ dollars دلار",
    "EUR": "€ euro euros یورو",
    "GBP": "£",
    "JPY": "¥ 円",
    "INR": "₹",
    "IRR": "rial rials rls ریال",
    "toman": "toman تومان",
    "TRY": "₺",
    "RUB": "₽",
    "BRL": "r$",
    "PLN": "zł",
    "kr": "kr kr.",
    "CHF": "fr. sfr.",
    "Rs": "rs rs.",
    "AUD": "a$",
    "CAD": "c$",
    "HKD": "hk$",
    "CZK": "kč",
    "KRW": "₩",
    "ILS": "₪",
}
CURRENCIES = {code: code.upper() for code in _CODES.split()}
CURRENCIES |= {name: currency for currency, names in _OTHER_NAMES.items() for name in names.split()}
CURRENCY = "|".join(re.escape(sign) for sign in sorted(CURRENCIES, key=len, reverse=True))
_SIGNS = str.maketrans({**dict.fromkeys("−–—‐‑‒△▲", "-"), "؉": "‰", "٪": "%", "،": ",", "٬": "'", "’": "'", "`": "'"})
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{CURRENCY}|%)? ?(?P<inner>[-+(]?) ?"
    r"(?P<digits>[.,٫]?[0-9](?:[0-9.,٫' ]*[0-9])?[.,]?)(?:e(?P<exponent>[-+]?[0-9]+))?"
    rf"(?P<closed>\)?) ?(?P<after>{CURRENCY}|%|‰)? ?(?P<trailing>-?)"
)
# Groups of three, or the Indian lakh and crore.
_GROUPED = re.compile(r"[0-9]*|[1-9][0-9]{0,2}([.,' ])(?:[0-9]{3}\1)*[0-9]{3}|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
# 1'200.- and 1,200/- have no cents, and no minus.
_NO_CENTS = re.compile(r"(?<=[0-9])([.,/])(?:--?|=)(?![0-9])")
_NIL = re.compile(rf"(?:{CURRENCY}) ?-|- ?(?:{CURRENCY})")
_PERSIAN_SLASH = re.compile(r"[۰-۹٠-٩]/[۰-۹٠-٩]")
_SLASH_GROUPS = re.compile(r"(?<![0-9.,/'])[1-9][0-9]{0,2}(?:/[0-9]{3})+(?![0-9/])")
_LONGEST = 400


class Number(NamedTuple):
    value: float
    unit: str | None  # a currency, or %


def looks_numeric(text: str) -> bool:
    """Whether `text` might be a number or a date, however it is written."""
    return bool(re.search(r"\d", text)) and not re.search(r"[^\W\d]{2}", re.sub(CURRENCY, "", text.lower()))


def parse_number(text: str, decimal: str, slash_groups: bool = False) -> Number:
    """The number that `text` spells when `decimal` is the decimal mark, correctly rounded.

    Persian typists use the slash as a decimal mark and between thousands; `slash_groups` says that this file does so.
    """
    plain = normal_name(text).lower().translate(_SIGNS).removeprefix("'").removeprefix('="').removesuffix('"')
    if not plain.isascii():
        plain = re.sub(r"\d", lambda digit: str(unicodedata.decimal(digit[0])), plain)
    if _NIL.fullmatch(plain):
        plain = plain.replace("-", "0")
    mark = decimal
    if no_cents := _NO_CENTS.search(plain):
        plain, mark = _NO_CENTS.sub("", plain), no_cents[1].replace("/", ".")
    if "/" in plain:
        plain = _without_slashes(text, plain, decimal, slash_groups)
    bracketed = plain.startswith("(") and plain.endswith(")")
    found = _NUMBER.fullmatch(plain[1:-1].strip() if bracketed else plain) if len(plain) < _LONGEST else None
    if not found or (found["before"] and found["after"]) or (found["inner"] == "(") != bool(found["closed"]):
        raise InputError(f"{text!r} is not a number" + "; write 0, or list it under blanks" * (plain == "-"))
    signs = "(" * bracketed + found["sign"] + found["inner"] + found["trailing"]
    digits = found["digits"]
    # The Persian mark is never a separator, and nobody groups the digits before an exponent.
    mark = "٫" if "٫" in digits else ("," if "," in digits else ".") if found["exponent"] else mark
    whole, _, fraction = digits.partition(mark)
    if len(signs) > 1 or not _GROUPED.fullmatch(whole) or (fraction and (no_cents or not fraction.isdigit())):
        raise InputError(f"{text!r} is not a number with the decimal mark {decimal!r}")
    unit = found["before"] or found["after"]
    exponent = int(found["exponent"] or 0) - {"%": 2, "‰": 3}.get(unit, 0)
    value = float(f"0{re.sub('[^0-9]', '', whole)}.{fraction}e{exponent}")
    return Number(-value if signs in ("-", "(") else value, "%" if unit == "‰" else CURRENCIES.get(unit, unit))


def _without_slashes(text: str, plain: str, decimal: str, slash_groups: bool) -> str:
    single = plain.count("/") == 1
    if decimal == "/" and single:
        return plain.replace("/", "٫")
    if _SLASH_GROUPS.search(plain):
        if single and not slash_groups:
            cure = "set decimal: '/' for the first, or decimal: '.' for the second"
            raise Unreadable(f"{text!r} is ambiguous: its slash may mark decimals or thousands; {cure}")
        return plain.replace("/", "'")
    if single and _PERSIAN_SLASH.search(text):
        return plain.replace("/", "٫")
    cure = "; set decimal: '/' if that is its decimal mark" * bool(re.fullmatch(r"-?\d+/\d+ ?%?", plain))
    raise InputError(f"{text!r} is not a number{cure}")
