"""Runs one flow for the Python API. The argument is a request in JSON.

The reply is a line of JSON after a NUL, which tells it from the progress that shares its pipe.
"""

import gc
import json
import sys
from typing import Any

from flows.jobs.job import Where, warming
from riskcore.errors import InputError


def perform(flow: str, where: dict[str, Any], **arguments: Any) -> str:
    """The location of the finished run."""
    with warming(Where(**where)) as warm:
        if flow == "compare":
            from flows.compare.flow import compare_runs

            return compare_runs(**arguments, where=warm)[1].location
        from flows.solvency.flow import RunOptions, run_solvency

        options = RunOptions(**arguments.pop("options"), where=warm)
        if flow == "solvency":
            return run_solvency(options=options, **arguments).location
        from flows.stress.flow import run_stress

        return run_stress(options=options, **arguments).location


def main() -> None:
    gc.set_threshold(100_000)  # As in the command line, to start sooner.
    try:
        reply = {"run": perform(**json.loads(sys.argv[1]))}
    except InputError as error:
        reply = {"input_error": str(error)}
    except OSError as error:
        reply = {"os_error": str(error)}
    except KeyboardInterrupt:
        sys.exit(130)
    print(f"\0{json.dumps(reply)}", flush=True)


if __name__ == "__main__":
    main()
