"""One number as people write it: with a decimal comma, thousands separators, a percent or currency sign."""

import re
from typing import NamedTuple

from riskcore.errors import InputError
from riskcore.names import normal_name

DECIMAL_MARKS = (".", ",")

# Only known currencies are dropped: the letters after a number may also be a scale, as in 5 MIO.
_CODES = "usd eur gbp jpy cny inr irr chf cad aud nzd dkk sek nok pln czk try rub brl zar aed sar iqd mxn hkd sgd"
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    "$": "USD",
    "us$": "USD",
    "دلار": "USD",
    "€": "EUR",
    "یورو": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "₹": "INR",
    "ریال": "IRR",
    "rial": "IRR",
    "rials": "IRR",
    "rls": "IRR",
    "تومان": "toman",
    "toman": "toman",
    "₺": "TRY",
    "₽": "RUB",
    "r$": "BRL",
    "zł": "PLN",
    "kr": "kr",
    "kr.": "kr",
}
_CURRENCY = "|".join(re.escape(sign) for sign in sorted(_CURRENCIES, key=len, reverse=True))
_SIGNS = str.maketrans({"−": "-", "–": "-", "٪": "%", "،": ",", "٬": "'", "’": "'", "`": "'"})
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY}|%)? ?(?P<inner>[-+(]?) ?"
    r"(?P<digits>[.,٫]?[0-9](?:[0-9.,٫' ]*[0-9])?[.,]?)(?:e(?P<exponent>[-+]?[0-9]+))?"
    rf"(?P<closed>\)?) ?(?P<after>{_CURRENCY}|%)? ?(?P<trailing>-?)"
)
# Groups of three, or the Indian lakh and crore.
_GROUPED = re.compile(r"[0-9]*|[1-9][0-9]{0,2}([.,' ])(?:[0-9]{3}\1)*[0-9]{3}|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
_PERSIAN_SLASH = re.compile(r"(?<=[۰-۹])/(?=[۰-۹])")
_LONGEST = 400


class Number(NamedTuple):
    value: float
    unit: str | None  # a currency, or %


def parse_number(text: str, decimal: str) -> Number:
    """The number that `text` spells when `decimal` is the decimal mark, correctly rounded."""
    plain = normal_name(_PERSIAN_SLASH.sub("٫", text)).lower().translate(_SIGNS).removeprefix("'")
    bracketed = plain.startswith("(") and plain.endswith(")")
    found = _NUMBER.fullmatch(plain[1:-1].strip() if bracketed else plain) if len(plain) < _LONGEST else None
    if not found or (found["before"] and found["after"]) or (found["inner"] == "(") != bool(found["closed"]):
        raise InputError(f"{text!r} is not a number")
    signs = "(" * bracketed + found["sign"] + found["inner"] + found["trailing"]
    digits = found["digits"]
    # The Persian mark is never a separator, and nobody groups the digits before an exponent.
    mark = "٫" if "٫" in digits else ("," if "," in digits else ".") if found["exponent"] else decimal
    whole, _, fraction = digits.partition(mark)
    if len(signs) > 1 or not _GROUPED.fullmatch(whole) or not (fraction.isdigit() or not fraction):
        raise InputError(f"{text!r} is not a number with the decimal mark {decimal!r}")
    unit = found["before"] or found["after"]
    exponent = int(found["exponent"] or 0) - 2 * (unit == "%")
    value = float(f"0{re.sub('[^0-9]', '', whole)}.{fraction}e{exponent}")
    return Number(-value if signs in ("-", "(") else value, _CURRENCIES.get(unit, unit))
