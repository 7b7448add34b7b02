"""The error for anything that the user can put right."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the place and the cause; the command line prints it and exits with 2."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` (a file, a key) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def nearest(word: object, choices: Iterable[str]) -> str:
    """A hint to end a message with: the closest choice, else the choices themselves."""
    known = list(choices)
    if close := difflib.get_close_matches(str(word), known, n=1):
        return f"did you mean '{close[0]}'?"
    if not known:
        return "there is none to choose from"
    return f"choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}"
