"""A calculator's answer: given at once, or worked out as a flow and kept in a run folder."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from flows import terminal
from flows.jobs.job import Job, Where
from storage.documents import Row, jsonable, with_infinities
from storage.locations import redact

if TYPE_CHECKING:
    import pyarrow as pa

    from storage.run.folder import RunFolder


@dataclass
class FlowAnswer:
    """`document` is what `--json` prints, and `tables` are by name, without `.parquet`."""

    document: dict[str, Any]
    tables: dict[str, "pa.Table"] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def record(
    kind: str, title: str, inputs: Row, out: str | None, where: Where, work: Callable[[Job, "RunFolder"], FlowAnswer]
) -> tuple[FlowAnswer, "RunFolder"]:
    """Do `work` as a flow, and keep its answer in a run folder. `inputs` holds all settings and file hashes."""
    # Slow to import, and an answer that is given at once needs none of it.
    from flows.jobs.publishing import publish, run_folder, run_once
    from flows.solvency.inputs import fingerprint

    print_of_run = fingerprint([kind, inputs])
    folder = run_folder(out, title, print_of_run)
    answers = []

    def body(job: Job) -> None:
        answers.append(answer := work(job, folder))
        folder.remove("book/")  # Only a solvency run keeps the business that it read.
        job.warn(*answer.warnings)
        manifest = {"kind": kind, "title": title, "inputs": inputs, "answer": jsonable(answer.document)}
        publish(job, folder, answer.tables, manifest)

    run_once(kind, title, print_of_run, folder, where, body)
    if answers:
        return answers[0], folder
    manifest = folder.manifest()
    for warning in manifest["warnings"]:
        terminal.warning(warning)
    tables = {name: folder.read_table(f"{name}.parquet") for name in folder.table_names()}
    return FlowAnswer(with_infinities(manifest["answer"]), tables, manifest["warnings"]), folder


class Worked(Protocol):
    def document(self) -> Row: ...

    def tables(self) -> dict[str, "pa.Table"]: ...


def answer_of(
    kind: str, title: str, request: Any, hashes: Row, work: Callable[[], Worked], out: str | None, no_prefect: bool
) -> tuple[Row, str | None]:
    """Of a calculator that reads one table: the document that `--json` prints, and with `out` the folder that keeps it.

    Its warnings are printed.
    """
    if out is None:
        document = work().document()
        for warning in document["warnings"]:
            terminal.warning(warning)
        return document, None

    def recorded(job: Job, _: Any) -> FlowAnswer:
        found = job.stage("fit", work)
        return FlowAnswer(document := found.document(), found.tables(), document["warnings"])

    inputs = {**asdict(request), "file": redact(request.file), "hashes": hashes}
    answer, folder = record(kind, title, inputs, out, Where(prefect=not no_prefect), recorded)
    return answer.document, folder.location
