"""One spelling for a name, however the keyboard wrote it, and users' text made safe to show."""

import re
import unicodedata

_DIGITS = {zero + digit: str(digit) for zero in (0x0660, 0x06F0) for digit in range(10)}
# Soft hyphen, tatweel, joiners, byte-order mark and direction marks: none of them changes what a reader sees.
_UNSEEN = [0xAD, 0x061C, 0x0640, 0x200B, 0x200D, 0x200E, 0x200F, 0x2060, 0xFEFF]
_UNSEEN += [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_SPACES = [0x200C, *range(0x20), *range(0x7F, 0xA0)]
_PLAIN = (
    _DIGITS | dict.fromkeys(_UNSEEN, "") | dict.fromkeys(_SPACES, " ") | {ord("ي"): "ی", ord("ى"): "ی", ord("ك"): "ک"}
)
# Arabic letters stored in their joined shapes, as text copied from a PDF has them, and full-width ASCII.
_DISPLAY_FORMS = re.compile("[\ufb50-\ufdff\ufe70-\ufefc\uff01-\uff5e]+")
# Codes that would reorder or hide what follows them, and lone surrogates, which UTF-8 cannot hold.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def normal_name(text: str) -> str:
    """`text` with the Persian yeh and kaf, ASCII digits, single spaces and no invisible marks. Case is kept.

    The zero-width non-joiner counts as a space, because typists use either inside a compound word.
    """
    if not text.isascii():
        text = _DISPLAY_FORMS.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return " ".join(unicodedata.normalize("NFC", text.translate(_PLAIN)).split())


def visible(text: object) -> str:
    """The text with each control code spelt out."""
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], str(text))
