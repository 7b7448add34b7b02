"""Which encoding a text file is in."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WORD = re.compile(rb"[A-Za-z\x81\x8d\x8e\x90\x98\xc0-\xff]{2,}")
CODE_PAGES = ("cp1252", "cp1256")


def marked_encoding(head: bytes) -> tuple[str, int] | None:
    """The encoding that a byte-order mark declares, and the mark's length."""
    return next(((name, len(mark)) for mark, name in _MARKS.items() if head.startswith(mark)), None)


def unmarked_encoding(head: bytes) -> str:
    """UTF-16 if there are zero bytes, UTF-8 if the bytes allow it, else one of CODE_PAGES.

    An Arabic-script word consists of high bytes alone, whereas a Western accent sits among ASCII letters.
    """
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if abs(even - odd) > min(len(head), 4096) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError as error:
        if len(head[: error.start].decode()) < error.start - 2:
            return "utf-8"  # UTF-8 with a fault further on, which the reader will point out
        words = [word for word in _WORD.findall(head[max(error.start - 64, 0) :][: 1 << 18]) if not word.isascii()]
        arabic = sum(min(word) > 0x7F for word in words)
        return "cp1256" if 2 * arabic > len(words) else "cp1252"
    return "utf-8"
