"""`riskagg verify`"""

from typing import Annotated

import typer

from flows import terminal
from flows.commands.options import Json

_SHOWN = 20


def verify(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A finished run's folder: a path or a URL.")],
    seal: Annotated[
        str | None, typer.Option(metavar="DIGITS", help="The seal that was noted when the run was filed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check that a finished run's files are still those that it wrote."""
    from riskcore.errors import InputError
    from storage.run import verification
    from storage.run.folder import RunFolder

    folder = RunFolder(run)
    verdict = verification.verify(folder, seal)
    state = "damaged" if verdict.faults else "intact" if verdict.seal else "readable"
    if as_json:
        terminal.print_json({"run": folder.location, "state": state, **vars(verdict)})
    else:
        if state == "intact":
            terminal.say(f"{folder} is intact: {verdict.files:,} files and the manifest match their checksums")
            terminal.say(f"Seal: {verdict.seal}")
        elif state == "readable":
            terminal.say(f"{folder} is readable: {verdict.files:,} Parquet files")
        for note in verdict.notes:
            terminal.say(note, "yellow")
    if faults := [f"  {name} {cause}" for name, cause in verdict.faults.items()]:
        if len(faults) > _SHOWN:
            faults[_SHOWN:] = [f"  and {len(faults) - _SHOWN:,} more, which --json lists"]
        raise InputError("\n".join([f"{folder} is not as the run left it:", *faults]))
