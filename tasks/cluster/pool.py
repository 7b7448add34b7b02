"""The process that keeps a local Dask scheduler and its workers, for as long as its standard input is open.

It imports the heavy libraries once and forks, so many workers start as fast as one and share that memory.
Being a program of its own, it never imports the user's script, and needs no `__main__` guard there.
"""

import asyncio
import gc
import importlib
import json
import logging
import multiprocessing
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Coroutine
from multiprocessing.connection import Connection, wait
from typing import Any

# The scheduler too needs these, since it unpickles every task.
PRELOAD = ("distributed", "numpy", "pyarrow.parquet", "numba", "pandas", "tasks.ingest", "tasks.cluster.warm_up")
LOOPBACK = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
SETTINGS = {
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.comm.require-encryption": False,
    "distributed.scheduler.http.routes": [],
    # Tasks wait at the scheduler until a worker is free. Dealt out ahead, they leave one idle at the end of each stage.
    "distributed.scheduler.rootish-taskgroup": 10**9,
    "distributed.scheduler.rootish-taskgroup-dependencies": 10**9,
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}
# Workers that keep dying before they take a task would otherwise be replaced for ever.
RESTARTS_PER_WORKER = 10


async def _schedule(report: Connection, dashboard: bool) -> None:
    from distributed import Scheduler

    async with Scheduler(port=0, dashboard=dashboard, **LOOPBACK) as scheduler:  # type: ignore[arg-type]
        report.send(scheduler.address)
        await scheduler.finished()


async def _work(address: str) -> None:
    from distributed import Worker

    # A task's memory is bounded by its block, so there is nothing to spill.
    async with Worker(address, nthreads=1, memory_limit=0, **LOOPBACK) as worker:  # type: ignore[arg-type]
        await worker.finished()


def _child(scratch: str, role: Callable[..., Coroutine[Any, Any, None]], *args: Any) -> None:
    import dask

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    os.dup2(2, 1)
    # The driver reports every failure once, in its own words.
    logging.disable(logging.CRITICAL)
    dask.config.set({**SETTINGS, "temporary-directory": scratch})
    asyncio.run(role(*args))


def keep(workers: int, dashboard: bool, scratch: str, closed: Connection) -> None:
    from dask.system import CPU_COUNT

    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")

    def start(*args: Any) -> multiprocessing.Process:
        process = context.Process(target=_child, args=(scratch, *args))
        process.start()
        return process

    news, report = context.Pipe(duplex=False)
    scheduler = start(_schedule, report, dashboard)
    report.close()
    address = news.recv()
    crew = [start(_work, address) for _ in range(workers or CPU_COUNT)]
    print(json.dumps({"address": address, "workers": len(crew)}), flush=True)

    for _ in range(RESTARTS_PER_WORKER * len(crew)):
        ended = wait([closed, scheduler.sentinel, *(worker.sentinel for worker in crew)])
        if closed in ended or scheduler.sentinel in ended:
            return
        crew = [start(_work, address) if worker.sentinel in ended else worker for worker in crew]


def main() -> None:
    loaded, (closed, closing) = threading.Event(), multiprocessing.Pipe(duplex=False)

    def follow_driver() -> None:
        os.read(0, 1)
        # A driver that met bad input, or did a small job by itself, should not wait for these imports.
        if not loaded.is_set():
            os._exit(0)
        closing.send(None)

    threading.Thread(target=follow_driver, daemon=True).start()
    # Imports make many objects and no garbage: collecting among them would add half to their time.
    gc.disable()
    for name in PRELOAD:
        importlib.import_module(name)
    gc.freeze()
    gc.set_threshold(100_000)  # A wide market is many small objects too.
    gc.enable()
    loaded.set()
    with tempfile.TemporaryDirectory(prefix="riskagg-", ignore_cleanup_errors=True) as scratch:
        try:
            keep(int(sys.argv[1]), sys.argv[2] == "True", scratch, closed)
        except BrokenPipeError:
            pass
        finally:
            children = multiprocessing.active_children()
            for child in children:
                child.kill()
            for child in children:
                child.join()
    # Unloading the libraries would only keep the driver waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
