"""Text for the page. Only `Markup` is ever written as it is; every other string is escaped on its way there."""

import re
from collections.abc import Sequence
from typing import Any

from markupsafe import Markup, escape

from riskcore.names import visible

_LETTER = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
# A number that ends the phrase belongs to the name.
_RIGHT_TO_LEFT = re.compile(f"[{_LETTER}](?:[{_LETTER}\u200c\u200d0-9 _-]*[{_LETTER}])?(?: ?[0-9]+(?=[:,)&]|$))?")


def name(text: object) -> Markup:
    """A user's name for something. Unless it is plain ASCII, it is isolated so that it keeps its own direction."""
    shown = visible(text)
    return escape(shown) if shown.isascii() else Markup("<bdi>{}</bdi>").format(shown)


def prose(text: object) -> Markup:
    """An English sentence that may quote right-to-left names, such as a warning."""
    if isinstance(text, Markup):
        return text
    return Markup(_RIGHT_TO_LEFT.sub(r"<bdi>\g<0></bdi>", str(escape(visible(text)))))


def say(template: str, *values: Any) -> Markup:
    """Our own markup, with `{}` for each value."""
    return Markup(template).format(*map(prose, values))


def listed(items: Sequence[Any], most: int = 5) -> Markup:
    """a, b and c; or a, b and 7 more."""
    shown = [prose(item) for item in items]
    if len(shown) > most:
        shown = [*shown[: most - 1], Markup(f"{len(shown) - most + 1:,} more")]
    return Markup(" and ").join(filter(None, [Markup(", ").join(shown[:-1]), *shown[-1:]]))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def companies(count: int) -> str:
    return counted(count, "company", "companies")


def spaced(key: str) -> str:
    """One of our own keys, as words."""
    return key.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
