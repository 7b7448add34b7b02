"""A job as a Prefect flow run: a task for each stage, with its log, progress, artifacts and events."""

import base64
import logging
import multiprocessing
import os
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

import psutil
from prefect import artifacts, flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.context import FlowRunContext
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.exceptions import CancelledRun
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import Cancelled, Crashed

from flows import terminal
from flows.job import Recorder, as_text
from flows.orchestration import home
from riskcore.errors import InputError

T = TypeVar("T")

SETTLE_SECONDS = 20.0
CHECK_SECONDS = 2.0
TABLE_ROWS = 500
DRIVER = "riskagg.driver"


class RunCancelled(InterruptedError):
    """Someone cancelled the run in Prefect's UI."""


class PrefectRecorder(Recorder):
    """Records in the flow run that is under way. A failure to record never costs the job its result."""

    def __init__(self, context: FlowRunContext) -> None:
        assert context.flow_run and context.flow
        self.id = context.flow_run.id
        self.stages = 0
        self._kind = context.flow.name
        self._client = get_client(sync_client=True)
        self._served = context.flow_run.deployment_id is not None
        self._checked = time.monotonic()

    def stage(self, name: str, work: Callable[[], T]) -> T:
        # The result goes round Prefect, which would otherwise walk through it.
        results: list[T] = []
        self.check()
        self.stages += 1

        @task(name=name, task_run_name=_literal(name), cache_policy=NO_CACHE, persist_result=False)
        def run() -> None:
            results.append(work())

        run()
        return results[0]

    def log(self, text: str, *, warning: bool = False) -> None:
        get_run_logger().log(logging.WARNING if warning else logging.INFO, "%s", terminal.plain(text).plain)

    def progress(self, label: str) -> Callable[[float], None]:
        artifact: Any = None
        with self._trying("progress"):
            artifact = artifacts.create_progress_artifact(0.0, description=as_text(label))
        updated = time.monotonic()

        def update(share: float) -> None:
            nonlocal updated
            if artifact and (share == 1 or time.monotonic() > updated + 1):
                with suppress(Exception):
                    artifacts.update_progress_artifact(artifact, round(100 * share, 1))
                updated = time.monotonic()

        return update

    def publish(self, name: str, content: Any) -> None:
        with self._trying(name):
            content = content() if callable(content) else content
            if isinstance(content, bytes):
                content = f"![{as_text(name)}](data:image/png;base64,{base64.b64encode(content).decode()})"
            if isinstance(content, str):
                artifacts.create_markdown_artifact(content, key=_key(name), description=as_text(name))
            elif content is not None:
                rows = content if isinstance(content, list) else content.slice(0, TABLE_ROWS).to_pylist()
                cut = f" (the first {TABLE_ROWS} of {len(content):,} rows)" if len(content) > TABLE_ROWS else ""
                table = terminal.jsonable(rows[:TABLE_ROWS])
                artifacts.create_table_artifact(table, key=_key(name), description=as_text(name + cut))

    def link(self, name: str, url: str) -> None:
        with self._trying(name):
            artifacts.create_link_artifact(url, link_text=name, key=_key(name), description=name)

    def rename(self, title: str) -> None:
        self._client.update_flow_run(self.id, name=terminal.plain(title).plain)

    def check(self) -> None:
        # A served run is stopped by its service; any other has to ask.
        if self._served or time.monotonic() < self._checked + CHECK_SECONDS:
            return
        state = None
        with suppress(Exception):
            state = self._client.read_flow_run(self.id).state
        self._checked = time.monotonic()
        if state and (state.is_cancelling() or state.is_cancelled()):
            raise RunCancelled("the run was cancelled in Prefect; repeat the command to resume it")

    def event(self, name: str, payload: dict[str, Any]) -> None:
        resource = {"prefect.resource.id": f"riskagg.{self._kind}.{self.id}"}
        emit_event(name, resource, payload=terminal.jsonable(payload))

    def settle(self) -> None:
        """Wait until the server has stored every stage's end, which it does in the background."""
        EventsWorker.drain_all(timeout=SETTLE_SECONDS)
        APILogWorker.drain_all(timeout=SETTLE_SECONDS)
        ours = FlowRunFilter(id=FlowRunFilterId(any_=[self.id]))
        deadline = time.monotonic() + SETTLE_SECONDS
        with suppress(Exception), get_client(sync_client=True) as client:
            while time.monotonic() < deadline:
                runs = client.read_task_runs(flow_run_filter=ours)
                if sum(bool(run.state and run.state.is_final()) for run in runs) >= min(self.stages, 200):
                    return
                time.sleep(0.05)

    @contextmanager
    def _trying(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            terminal.warning(f"could not show {what} in Prefect: {str(error).partition(chr(10))[0]}")


@contextmanager
def connected() -> Iterator[str]:
    """Point Prefect at this machine's server, and yield the API's URL."""
    url = home.api_url()
    if urlsplit(url).password:
        raise InputError("PREFECT_API_URL must not hold a password: set PREFECT_API_AUTH_STRING")
    with temporary_settings({PREFECT_API_URL: url}):
        try:
            with get_client(sync_client=True) as client:
                client.hello()
        except Exception as error:
            refused = getattr(getattr(error, "response", None), "status_code", None) in (401, 403)
            cause = "refused the login; check PREFECT_API_AUTH_STRING" if refused else "does not answer; start it"
            raise ConnectionError(f"the Prefect server at {url} {cause}, or use --no-prefect") from None
        yield url


def run_as_flow(kind: str, title: str, body: Callable[[Recorder], T]) -> T:
    """Call `body` in a new flow run, or in the one that `riskagg serve` has started."""
    if context := FlowRunContext.get():
        recorder = PrefectRecorder(context)
        if context.flow_run and context.flow_run.deployment_id and context.flow and context.flow.name == kind:
            recorder.rename(title)
        return body(recorder)
    recorders: list[PrefectRecorder] = []
    results: list[T] = []

    @flow(name=kind, flow_run_name=_literal(title), persist_result=False)
    def run() -> Any:
        context = FlowRunContext.get()
        assert context
        recorders.append(PrefectRecorder(context))
        if server := home.standing_server():
            terminal.note(f"Follow the run at {ui_url(server)}/runs/flow-run/{recorders[0].id}")
        context.client.update_flow_run_labels(recorders[0].id, {DRIVER: _driver(os.getpid())})
        try:
            results.append(body(recorders[0]))
        except RunCancelled as error:
            return Cancelled(message=str(error))
        return None

    with connected():
        _close_abandoned()
        try:
            run()
        except CancelledRun as error:
            raise RunCancelled(str(error)) from None
        finally:
            for recorder in recorders:
                recorder.settle()
    return results[0]


@contextmanager
def served_run() -> Iterator[PrefectRecorder]:
    """The setting of a run that `riskagg serve` starts: it ends with the service, and its errors reach the log."""

    def follow_service() -> None:
        if service := multiprocessing.parent_process():
            service.join()
            os._exit(1)

    threading.Thread(target=follow_service, daemon=True).start()
    context = FlowRunContext.get()
    assert context
    try:
        yield PrefectRecorder(context)
    except Exception as error:
        terminal.error(str(error))
        raise


def _driver(pid: int) -> str:
    """A name for a process that no later one shares."""
    return f"{socket.gethostname()} {pid} {psutil.Process(pid).create_time() - psutil.boot_time():.0f}"


def _close_abandoned() -> None:
    """Mark as crashed the runs whose driver, on this machine, was killed before it could say so."""
    running = FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "CANCELLING"]}}})
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=running):
            host, _, rest = str(run.labels.get(DRIVER, "")).partition(" ")
            if host != socket.gethostname():
                continue
            with suppress(psutil.Error):
                if _driver(int(rest.split()[0])) == run.labels[DRIVER]:
                    continue
            client.set_flow_run_state(run.id, Crashed(message="The run's process was killed"), force=True)


def ui_url(api_url: str) -> str:
    return (get_current_settings().ui_url or api_url.removesuffix("/api")).rstrip("/")


def _literal(name: str) -> str:
    """A name that Prefect will not read as a template."""
    return terminal.plain(name).plain.replace("{", "{{").replace("}", "}}")


def _key(name: str) -> str | None:
    return re.sub("[^a-z0-9]+", "-", name.lower()).strip("-") or None
