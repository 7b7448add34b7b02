"""How a table was read, as plain data for `check`, the manifest and the report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from riskcore.names import normal_name
from storage.documents import grouped
from storage.tables.plan import Part


def how_read(parts: Sequence[Part]) -> dict[str, Any]:
    """The table's files, which of their columns became which of ours, which were left, and the units that they state.

    Where the files differ, each list holds what any of them has.
    """
    files = [part for part in parts if part.index == 0]
    source, layout = parts[0].source, parts[0].layout
    columns: dict[str, list[str]] = {}
    left: list[str] = []
    for part in files:
        matching = part.matching
        places = [*matching.positions.items()]
        places += [(layout.wide[1], place) for place in matching.wide.values()] if layout.wide else []
        for ours, place in places:
            columns.setdefault(ours, []).append(normal_name(part.header[place]) or f"column {place + 1}")
        used = {place for _, place in places} | {place for place, _ in matching.where}
        left += [normal_name(name) for place, name in enumerate(part.header) if place not in used]
    return {
        "files": [{"name": part.file, "read_as": part.form} for part in files],
        "columns": {ours: _distinct(theirs) for ours, theirs in columns.items()},
        "constants": dict(source.constants),
        "where": {name: list(values) for name, values in source.where.items()},
        "left": _distinct(left),
        "units": _distinct(text for part in files for text in part.units.statements),
        "currencies": _distinct(code for part in files for code in part.currencies),
        "scale": source.scale,
    }


def in_words(read: Mapping[str, Any], most_files: int) -> Iterator[tuple[str, str]]:
    """What `how_read` gave, as terms and their texts."""
    for form, names in grouped((file["read_as"], file["name"]) for file in read["files"][:most_files]).items():
        yield "Read", f"{', '.join(names)} ({form})"
    if len(read["files"]) > most_files:
        yield "Also read", f"{len(read['files']) - most_files:,} more files, which the JSON lists"
    columns = (
        ours if theirs == [ours] else f"{ours} from {', '.join(map(repr, theirs))}"
        for ours, theirs in read["columns"].items()
    )
    scale = read["scale"]
    factors = scale.items() if isinstance(scale, dict) else [("amounts", scale)] if scale else []
    texts = {
        "Columns": "; ".join(columns),
        "Constants": "; ".join(f"{name} is {value}" for name, value in read["constants"].items()),
        "Rows kept": "; ".join(f"{name} is {' or '.join(values)}" for name, values in read["where"].items()),
        "Not read": ", ".join(map(repr, read["left"])),
        "Units stated": "; ".join(map(repr, read["units"])),
        "Currencies": ", ".join(read["currencies"]) + " (mixed, and not converted)" * (len(read["currencies"]) > 1),
        "Scale": "; ".join(f"{name} times {factor:,.12g}" for name, factor in factors),
    }
    yield from ((term, text) for term, text in texts.items() if text)


def _distinct(texts: Iterable[str]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if text]
