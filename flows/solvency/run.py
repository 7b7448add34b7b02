"""A run of a model: its options, and what its stages share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pyarrow as pa

from flows.jobs.job import Job, Where
from flows.solvency.inputs import Inputs
from storage.model.file import ModelFile, load_model
from storage.run.folder import RunFolder

Awaited = Callable[[], dict[str, pa.Table]]  # Waits for tables that the workers are making.


@dataclass(frozen=True)
class RunOptions:
    """`scenarios`, `seed` and `as_of` stand in place of the model file's. Without `out`, the run goes under `runs`."""

    out: str | None = None
    scenarios: int | None = None
    seed: int | None = None
    as_of: str | date | None = None
    where: Where = field(default_factory=Where)
    runs: str = "runs"

    def load(self, path: str | Path) -> ModelFile:
        return load_model(path, scenarios=self.scenarios, seed=self.seed, as_of=self.as_of)


@dataclass(frozen=True)
class ModelRun:
    """A model's run in progress. It will publish `tables`, and those that are `awaited`."""

    job: Job
    inputs: Inputs
    folder: RunFolder
    where: Where
    kind: str = "solvency"
    tables: dict[str, pa.Table] = field(default_factory=dict)
    awaited: list[Awaited] = field(default_factory=list)
