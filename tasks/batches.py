"""Many small calls as one task, since a task costs some milliseconds whatever it does."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeVar

T = TypeVar("T")


def each(task: Callable[..., T], arguments: Iterable[Sequence[Any]]) -> list[T]:
    return [task(*own) for own in arguments]


def joined(batches: Iterable[Iterable[T]]) -> list[T]:
    return [item for batch in batches for item in batch]


def added(values: Iterable[Any]) -> Any:
    """The sum, from left to right."""
    return reduce(add, values)


def stretches(count: int, step: int) -> list[range]:
    """The numbers below `count`, `step` at a time."""
    return [range(start, min(start + step, count)) for start in range(0, count, step)]
