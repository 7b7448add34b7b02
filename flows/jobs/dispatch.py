"""Tasks that are done in this process while a job is small, and sent to workers once it has grown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(eq=False)
class Constant:
    """A task that gives its value: sent once for many tasks and, unlike scattered data, not lost with a worker."""

    value: Any
    __name__ = "constant"

    def __call__(self) -> Any:
        return self.value


@dataclass(eq=False)
class Done:
    """The future of a task that was done here. `sent` is the workers' future of the same result."""

    value: Any = None
    error: Exception | None = None
    sent: Any = None

    def result(self) -> Any:
        if self.error:
            raise self.error
        return self.value


class Dispatch:
    """Takes the place of a Dask client. As there, a task's error is raised when its result is asked for."""

    def __init__(self, workers: Callable[[], Any]) -> None:
        self.here = True
        self._workers = workers

    def submit(
        self, task: Callable[..., Any], *args: Any, pure: bool = False, priority: int = 0, **keywords: Any
    ) -> Any:
        if not self.here:
            args, keywords = _replaced((args, keywords), self._sent)
            return self._workers().submit(task, *args, pure=pure, priority=priority, **keywords)
        try:
            args, keywords = _replaced((args, keywords), Done.result)
            return Done(task(*args, **keywords))
        except Exception as error:
            return Done(error=error)

    def gather(self, futures: Sequence[Any], from_workers: Callable[[list[Any]], list[Any]]) -> list[Any]:
        results = {k: future.result() for k, future in enumerate(futures) if isinstance(future, Done)}
        away = [k for k in range(len(futures)) if k not in results]
        results.update(zip(away, from_workers([futures[k] for k in away]), strict=True))
        return [results[k] for k in range(len(futures))]

    def _sent(self, done: Done) -> Any:
        if done.sent is None:
            done.sent = self._workers().submit(Constant(done.result()), pure=False)
        return done.sent


def _replaced(value: Any, replace: Callable[[Done], Any]) -> Any:
    """The value with its futures replaced, in the containers where Dask too looks for them."""
    if isinstance(value, Done):
        return replace(value)
    if type(value) in (list, tuple):
        return type(value)(_replaced(item, replace) for item in value)
    if type(value) is dict:
        return {key: _replaced(item, replace) for key, item in value.items()}
    return value
