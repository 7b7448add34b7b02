"""Carries out one call of the Python API. The argument is a folder with the request, and the reply goes there too."""

import inspect
import io
import json
import pickle
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from enum import Enum
from pathlib import Path
from typing import Any

import yaml

from flows.commands.analyses import ANALYSES
from flows.jobs.job import Where, warming
from riskcore.errors import InputError, located, nearest
from storage import handed_in
from storage.documents import with_infinities
from tasks.cluster.workers import set_up_driver

_FLOWS = ("run", "stress", "aggregate", "backtest", "compare")
# The commands take these as text, typed as in the model file.
_TYPED = ("table", "claims", "severity", "loss", "where", "price_index")


def perform(command: str, **arguments: Any) -> Any:
    """The location of a flow's finished run, or the document of any other command."""
    for key in ("model", "file"):
        if isinstance(arguments.get(key), dict):
            handed_in.MAPPINGS[f"<{key}>"], arguments[key] = arguments[key], f"<{key}>"
        elif not isinstance(arguments.get(key), str | None) or arguments.get(key) in handed_in.FRAMES:
            raise InputError(f"{key} must be a path or a mapping")
    return _flow(command, **arguments) if command in _FLOWS else _answer(command, **arguments)


def _flow(command: str, workers: int | None, scheduler: str | None, prefect: bool, **arguments: Any) -> str:
    with warming(Where(workers, scheduler, bool(prefect))) as where:
        if command == "compare":
            from flows.compare.flow import compare_runs

            return compare_runs(**arguments, where=where)[1].location
        from flows.backtest.flow import run_backtest
        from flows.solvency.flow import RunOptions, run_aggregation, run_solvency
        from flows.stress.flow import run_stress

        flows: dict[str, Callable[..., Any]] = {
            "run": run_solvency,
            "stress": run_stress,
            "aggregate": run_aggregation,
            "backtest": run_backtest,
        }
        options = RunOptions(**{key: arguments.pop(key) for key in ("out", "scenarios", "seed", "as_of")}, where=where)
        return flows[command](arguments.pop("model"), options, **arguments).location


def _answer(command: str, **arguments: Any) -> dict[str, Any]:
    """What the command prints with --json, after all its own checks."""
    parameters = inspect.signature(ANALYSES[command]).parameters
    for key, value in arguments.items():
        if value is None or isinstance(value, str):
            continue
        if key in _TYPED or (command, key) == ("retention", "loading"):
            arguments[key] = (
                yaml.safe_dump(value, default_flow_style=True, width=sys.maxsize).removesuffix("...\n").strip()
            )
        elif key == "capital":
            arguments[key] = ",".join(map(str, value if isinstance(value, list) else [value]))
        elif key in ("company", "line", "column"):
            arguments[key] = str(value)
    for key in arguments.keys() & {"table", "file"}:
        arguments[next(iter(parameters))] = arguments.pop(key)
    if "prefect" in arguments:
        arguments["no_prefect"] = not arguments.pop("prefect")
    for key, parameter in parameters.items():
        if isinstance(parameter.default, Enum):
            choices = {choice.value: choice for choice in type(parameter.default)}
            if arguments[key] not in choices:
                raise InputError(f"{key} cannot be {arguments[key]!r}; {nearest(arguments[key], choices)}")
            arguments[key] = choices[arguments[key]]
    with redirect_stdout(io.StringIO()) as printed:
        ANALYSES[command](**arguments, as_json=True)
    return with_infinities(json.loads(printed.getvalue()))


def _take_frames(folder: Path) -> None:
    with open(folder / "frames.pickle", "rb") as file:
        frames = pickle.load(file)
    for number, (name, frame) in enumerate(frames.items()):
        from storage.tables.snapshots import write_frame

        with located(name):
            write_frame(frame, path := folder / f"{number}.parquet")
        handed_in.FRAMES[name] = str(path)


def serve(folder: Path) -> dict[str, Any]:
    """The reply to the request in `folder`."""
    try:
        _take_frames(folder)
        return {"result": perform(**json.loads((folder / "request.json").read_text()))}
    except InputError as error:
        return {"input_error": str(error)}
    except OSError as error:
        return {"os_error": str(error)}


def main() -> None:
    set_up_driver()
    try:
        reply = serve(folder := Path(sys.argv[1]))
    except KeyboardInterrupt:
        sys.exit(130)
    (folder / "reply.json").write_text(json.dumps(reply))


if __name__ == "__main__":
    main()
