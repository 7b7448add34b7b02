"""A job as a Prefect flow run: a task for each stage, with its log, progress, artifacts and events."""

import base64
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from prefect import artifacts, flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.context import FlowRunContext
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows import terminal
from flows.job import Recorder, as_text
from flows.orchestration import home
from riskcore.errors import InputError

T = TypeVar("T")

SETTLE_SECONDS = 20.0
TABLE_ROWS = 500


class PrefectRecorder(Recorder):
    """Records in the flow run that is under way. A failure to record never costs the job its result."""

    def __init__(self, context: FlowRunContext) -> None:
        assert context.flow_run and context.flow
        self.id = context.flow_run.id
        self.stages = 0
        self._kind = context.flow.name
        self._client = get_client(sync_client=True)
        self._checked = time.monotonic()

    def stage(self, name: str, work: Callable[[], T]) -> T:
        # The result goes round Prefect, which would otherwise walk through it.
        results: list[T] = []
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
        return body(PrefectRecorder(context))
    recorders: list[PrefectRecorder] = []
    results: list[T] = []

    @flow(name=kind, flow_run_name=_literal(title), persist_result=False)
    def run() -> None:
        context = FlowRunContext.get()
        assert context
        recorders.append(PrefectRecorder(context))
        if server := home.standing_server():
            terminal.note(f"Follow the run at {ui_url(server)}/runs/flow-run/{recorders[0].id}")
        results.append(body(recorders[0]))

    with connected():
        try:
            run()
        finally:
            for recorder in recorders:
                recorder.settle()
    return results[0]


def ui_url(api_url: str) -> str:
    from prefect.settings import get_current_settings

    return (get_current_settings().ui_url or api_url.removesuffix("/api")).rstrip("/")


def _literal(name: str) -> str:
    """A name that Prefect will not read as a template."""
    return terminal.plain(name).plain.replace("{", "{{").replace("}", "}}")


def _key(name: str) -> str | None:
    return re.sub("[^a-z0-9]+", "-", name.lower()).strip("-") or None
