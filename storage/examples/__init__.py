"""Ready-made models: the demo market, and the starter that `riskagg init` writes."""

from collections.abc import Mapping
from pathlib import Path

from riskcore.errors import InputError


def starter_files() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(Path(__file__).with_name("starter").iterdir())}


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write them all or none. A file that is there already must be the same."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    for name, content in files.items():
        if (path := folder / name).exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path} is there already and will not be overwritten; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if not (folder / name).exists():
            (folder / name).write_bytes(content)
