"""Which encoding a text file is in."""

import codecs
import re

CODE_PAGES = ("cp1252", "cp1256")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WORD = re.compile(rb"[A-Za-z\x80-\x9f\xa1-\xff]+")
_ARABIC_WORD = re.compile("[\u0600-\u06ff\u200c-\u200f«»]{2,}")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def marked_encoding(head: bytes) -> tuple[str, int] | None:
    """The encoding that a byte-order mark declares, and the mark's length."""
    return next(((name, len(mark)) for mark, name in _MARKS.items() if head.startswith(mark)), None)


def unmarked_encoding(head: bytes) -> str:
    """UTF-16 if every other byte is zero, one of CODE_PAGES if the bytes are not UTF-8 and fit it, else UTF-8.

    An Arabic-script word consists of high bytes alone, whereas a Western accent sits among ASCII letters. Text that
    fits neither is called UTF-8, so that its reader stops at the first bad byte and names the row.
    """
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if abs(even - odd) > min(len(head), 4096) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError as error:
        start = max(error.start - 4096, 0)
        return _code_page(head[start : start + (1 << 18)]) or "utf-8"
    return "utf-8"


def _code_page(sample: bytes) -> str | None:
    words = [word for word in _WORD.findall(sample) if not word.isascii()]
    faults = sample.decode("utf-8", "replace").count("\ufffd")
    if sum(not letter.isascii() for letter in sample.decode("utf-8", "ignore")) >= faults:
        return None  # UTF-8 with a stray byte
    arabic = sum(_ARABIC_WORD.fullmatch(word.decode("cp1256")) is not None for word in words)
    foreign = sum(_NOT_WESTERN.search(word) is not None for word in words)
    if 2 * arabic > len(words):
        return "cp1256"
    return None if foreign else "cp1252"
