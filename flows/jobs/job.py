"""A job: one sequence of stages, run plainly or as a Prefect flow, on local workers or a cluster."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from flows import terminal
from flows.jobs.dispatch import Constant, Dispatch
from flows.jobs.progress import progress
from flows.jobs.recorder import Recorder
from riskcore.errors import InputError
from tasks.batches import each
from tasks.cluster import workers as cluster

if TYPE_CHECKING:
    from distributed import Client, Future

    from flows.jobs.monitor import ClusterMonitor
    from storage.run.folder import RunFolder

P = ParamSpec("P")
T = TypeVar("T")

START = "start workers"
# Less work than this is over before workers would be ready and have shared it.
SMALL_SECONDS = 2.0


@dataclass(frozen=True)
class Where:
    """Where a job runs. `scheduler` is a Dask scheduler's address, or a client that the caller will close."""

    workers: int | None = None
    scheduler: "str | Client | None" = None
    prefect: bool = True
    started: cluster.LocalWorkers | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give --workers (local processes) or --scheduler (a cluster), not both")
        if isinstance(self.scheduler, str) and "@" in self.scheduler:
            raise InputError("--scheduler: an address holds no password; Dask authenticates by certificate")
        if self.workers is not None and (type(self.workers) is not int or self.workers < 1):
            raise InputError(f"workers must be a whole number of at least 1, not {self.workers!r}")


class Job:
    """What the body of a flow works with."""

    def __init__(self, where: Where, recorder: Recorder, cleanup: ExitStack) -> None:
        self.prefect = where.prefect
        self.timings: dict[str, dict[str, float]] = {}
        self.warnings: list[str] = []
        self._where, self._recorder, self._cleanup = where, recorder, cleanup
        self._monitor: ClusterMonitor | None = None
        self._dispatch: Dispatch | None = None
        self._priority = 0

    @property
    def client(self) -> Any:
        """The Dask client, or what stands in for it in a job that began small. Unasked for, no cluster starts."""
        return self._dispatch or self._workers().client

    @property
    def threads(self) -> int:
        return 1 if self._dispatch and self._dispatch.here else self._workers().threads

    def expect(self, cpu_seconds: float) -> None:
        """Say roughly how much work comes next. Unless the user chose its workers, a small job does without any.

        Once it has been told of more, the job stays on workers, and the futures made before still serve.
        """
        small = cpu_seconds < SMALL_SECONDS
        if self._dispatch:
            self._dispatch.here &= small
        elif small and not self._monitor and self._where.workers is None and self._where.scheduler is None:
            self._dispatch = Dispatch(lambda: self._workers().client)

    def stage(self, name: str, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `work` as one named step, and time it over the driver and the workers."""
        with self._timed(name):
            return self._recorder.stage(name, lambda: work(*args, **kwargs))

    def submit(self, task: Callable[..., Any], *args: Any) -> Any:
        """The future of `task(*args)`. Futures among the arguments are replaced by their results."""
        return self.client.submit(task, *args, pure=False, priority=self._priority)

    def meanwhile(self, submit: Callable[[], T]) -> Callable[[], T]:
        """Let the tasks that `submit` makes fill the workers' idle time. Call the result for their futures."""
        if self._dispatch and self._dispatch.here:
            return submit
        self._priority = -1
        try:
            futures = submit()
        finally:
            self._priority = 0
        return lambda: futures

    def send(self, value: Any) -> Any:
        """A future of the value, for many tasks to share."""
        return self.submit(Constant(value))

    def call(self, label: str, task: Callable[..., Any], *args: Any) -> Any:
        return self.map(label, task, [args])[0]

    def map(self, label: str, task: Callable[..., Any], arguments: Iterable[Sequence[Any]]) -> list[Any]:
        return self.gather([self.submit(task, *own) for own in arguments], label)

    def gather(self, futures: "Iterable[Future]", label: str) -> list[Any]:
        """The futures' results in order. The first failure is raised at once, and cancels the rest."""
        if self._dispatch:
            return self._dispatch.gather(list(futures), lambda waiting: self._await(waiting, label))
        return self._await(list(futures), label)

    def _await(self, waiting: "list[Future]", label: str) -> list[Any]:
        if not waiting:
            return []
        record = self._recorder.progress(label)
        with progress(label, len(waiting)) as show:

            def advance(done: int) -> None:
                show(done)
                record(done / len(waiting))
                self._recorder.check()

            return self._workers().gather(waiting, advance)

    def batches(self, task: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> list[Any]:
        """Futures of lists that, joined, hold `task(*own)` for each of the arguments.

        Each thread gets a few batches, since lines differ much in size.
        """
        count = min(4 * self.threads, len(arguments))
        shares = (arguments[k * len(arguments) // count : (k + 1) * len(arguments) // count] for k in range(count))
        return [self.submit(each, task, share) for share in shares]

    def share(self, folder: "RunFolder", inputs: Iterable[str] = ()) -> None:
        """Check that a cluster's workers, and any that join later, can use the claimed folder and the inputs."""
        if isinstance(self._where.scheduler, str):
            self._workers().share(folder, [str(location) for location in inputs])

    def require_memory(self, need: float) -> None:
        """Check that a cluster's workers, and any that join later, may use `need` bytes for one task."""
        if isinstance(self._where.scheduler, str):
            self._workers().require_memory(need)

    def note(self, text: str) -> None:
        terminal.note(text)
        self._recorder.log(text)

    def warn(self, *texts: str) -> None:
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)
                terminal.warning(text)
                self._recorder.log(text, warning=True)

    def publish(self, name: str, content: Any) -> None:
        """Show a table (Arrow, or a list of dicts), Markdown or an SVG in Prefect; a function is called for it."""
        self._recorder.publish(name, content)

    def emit(self, name: str, payload: dict[str, Any]) -> None:
        """Send a Prefect event, on which an automation can act."""
        self._recorder.event(name, payload)

    def provenance(self) -> dict[str, Any]:
        from storage.run.software import versions

        return {"versions": versions(), "timings": dict(self.timings), "warnings": list(self.warnings)}

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        began = self._clocks()
        yield
        before = self.timings.get(name, {})
        self.timings[name] = {
            key: round(before.get(key, 0.0) + now - began[key], 4) for key, now in self._clocks().items()
        }

    def _clocks(self) -> dict[str, float]:
        """Clocks that stand still while the workers start, so that no stage is charged for it."""
        workers = self._monitor.cpu_seconds() if self._monitor else 0.0
        clocks = {"wall_seconds": time.perf_counter(), "cpu_seconds": time.process_time() + workers}
        return {key: now - self.timings.get(START, {}).get(key, 0.0) for key, now in clocks.items()}

    def _workers(self) -> "ClusterMonitor":
        if self._monitor is None:
            with self._timed(START):
                client = self._connect()
                from flows.jobs.monitor import ClusterMonitor

                self._monitor = ClusterMonitor(client, foreign=isinstance(self._where.scheduler, str), note=self.note)
                self._monitor.assemble(self._recorder.check)
            if self.prefect:
                self._recorder.link("Dask dashboard", client.dashboard_link)
        return self._monitor

    def _connect(self) -> "Client":
        where = self._where
        if isinstance(where.scheduler, str):
            client = cluster.connect(where.scheduler)
            self._cleanup.callback(cluster.disconnect, client)
            return client
        if where.scheduler is not None:
            return where.scheduler
        if where.started is not None:
            return where.started.client()
        return self._cleanup.enter_context(cluster.LocalWorkers(where.workers, dashboard=self.prefect)).client()


@contextmanager
def warming(where: Where) -> Iterator[Where]:
    """Start the local workers and Prefect's server in other processes, while the caller reads its input."""
    if where.prefect:
        from flows.orchestration import home

        home.warm()
    if where.scheduler is not None or where.started is not None:
        yield where
        return
    with cluster.LocalWorkers(where.workers, dashboard=where.prefect) as workers:
        yield replace(where, started=workers)


def launch(kind: str, title: str, body: Callable[[Job], T], where: Where) -> T:
    """Call `body`; under Prefect, as a run named `title` of the flow `kind`."""

    def run(recorder: Recorder) -> T:
        with ExitStack() as cleanup:
            return body(Job(where, recorder, cleanup))

    if not where.prefect:
        return run(Recorder())
    from flows.orchestration import home, settings

    if home.warm():
        terminal.note("Starting Prefect's embedded server (--no-prefect skips it; `riskagg ui` keeps one running)")
    if not home.in_flow_run():
        settings.load_prefect()
    from flows.orchestration.flow_runs import run_as_flow

    return run_as_flow(kind, title, run)
