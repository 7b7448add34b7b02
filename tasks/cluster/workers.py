"""Dask clusters: local worker processes on loopback, or a scheduler that someone else runs."""

import gc
import logging
import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from riskcore.errors import InputError
from storage import heap
from tasks.cluster.child_process import ChildProcess

if TYPE_CHECKING:
    from distributed import Client, Security

# The workers are the parallelism; more threads would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "ARROW_IO_THREADS",
    ),
    "1",
)
KEEP_MEMORY = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(heap.MMAP_BYTES),
    "MALLOC_TRIM_THRESHOLD_": str(heap.TRIM_BYTES),
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
# As long as Dask itself gives a silent worker.
ANSWER_SECONDS = 300.0
TLS_SETTINGS = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ...__TLS__CLIENT__CERT and ...__TLS__CLIENT__KEY"


def set_up_driver() -> None:
    """Call before NumPy is imported."""
    # Imports make many objects and no garbage. Collecting among them would take half a second.
    gc.set_threshold(100_000)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # To look for them, it reads every installed package.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", KEEP_MEMORY["ARROW_DEFAULT_MEMORY_POOL"])
    # A driver that does a small job by itself then adds up as a worker would.
    os.environ.update({name: "1" for name in ONE_THREAD if name.startswith(("OPENBLAS", "MKL", "VECLIB"))})


class LocalWorkers:
    """Worker processes of one thread each (default: one a core), which start in the background."""

    def __init__(self, workers: int | None = None, *, dashboard: bool = False) -> None:
        self._pool = ChildProcess(
            "the local workers", "tasks.cluster.pool", workers or 0, dashboard, env=ONE_THREAD | KEEP_MEMORY
        )
        self._client: Client | None = None

    @property
    def address(self) -> str:
        return self._pool.ready()["address"]

    def client(self) -> "Client":
        """The client, once every worker has joined. It is closed with the workers."""
        if self._client is None:
            from distributed import Security

            # TLS settings meant for a remote scheduler do not apply on loopback.
            self._client = _client(self.address, Security(require_encryption=False))
            while len(self._client.nthreads()) < self._pool.ready()["workers"]:
                time.sleep(0.01)
        return self._client

    def close(self) -> None:
        try:
            if self._client is not None:
                disconnect(self._client)
        finally:
            self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(address: str) -> "Client":
    """A client of a running scheduler. A `tls://` address takes its certificates from Dask's settings."""
    from distributed import Security
    from distributed.comm.addressing import get_address_host_port

    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise InputError(f"--scheduler: '{address}' is not an address such as tcp://host:8786") from None
    encrypted = address.startswith("tls://")
    try:
        security = Security()
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise InputError(f"cannot load the certificates named by {TLS_SETTINGS}: {error}") from None
    if encrypted and context is None:
        raise InputError(f"--scheduler: {address} needs a certificate; set {TLS_SETTINGS}")
    if security.require_encryption and not encrypted:
        raise InputError(f"--scheduler: Dask's settings require encryption, so {address} must start with tls://")
    try:
        return _client(address, security)
    except OSError as error:
        hint = "is it running, and does it trust this certificate?" if encrypted else "is it running, and without TLS?"
        raise ConnectionError(f"cannot connect to the scheduler at {address}: {hint}") from error


def _client(address: str, security: "Security") -> "Client":
    from distributed import Client

    # The driver reports a lost scheduler itself, in one line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return Client(address, security=security, set_as_default=False)


def disconnect(client: "Client") -> None:
    """Close a client without waiting long for a scheduler that has gone."""
    try:
        client.close(timeout=2)
    except (TimeoutError, OSError):
        client.status = "closed"


def answered(client: "Client", question: Callable[[], Any]) -> Any:
    """The result of a call on the client, which by itself would wait for ever on a frozen scheduler or worker."""
    try:
        return client.sync(question, callback_timeout=ANSWER_SECONDS)
    except TimeoutError:
        cause = f"the scheduler or a worker has not answered for {ANSWER_SECONDS:g} seconds"
        raise TimeoutError(f"{cause}; restart it and repeat the command") from None


def cpu_clock() -> tuple[str, float]:
    """This process's name, and the CPU seconds that it has used."""
    return f"{socket.gethostname()}:{os.getpid()}", time.process_time()
