"""Many small calls as one task, since a task costs some milliseconds whatever it does."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def each(task: Callable[..., T], arguments: Iterable[Sequence[Any]]) -> list[T]:
    return [task(*own) for own in arguments]


def joined(batches: Iterable[Iterable[T]]) -> list[T]:
    return [item for batch in batches for item in batch]
