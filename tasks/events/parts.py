"""One part of the `events` table: check each row by itself, and hand the rows on through a working file."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskcore.arrays import Floats
from riskcore.catastrophes.secondary import largest_sd
from riskcore.errors import InputError
from storage.run.folder import RunFolder
from storage.tables import Allowed, Part, PartRows, part_hash, read_part
from storage.tables.problems import Report
from storage.tables.values import to_names

# Catastrophe models work in single precision.
ROUNDING = 1e-6
_CLOCK = {"month": 13, "day": 367, "hour": 25, "minute": 60}
_KEPT = ("loss", "rate", "year", "company", "line", "peril", "perspective", "summary", "sample", "sample_type")


def read_events(
    part: Part, expected_hash: str, allowed: Allowed, lines: Sequence[str], folder: RunFolder, name: str
) -> Report:
    """Write the part's good rows to `name`, with the two sds added up and the date as one number, `time`."""
    rows = read_part(part, allowed)
    if part_hash(part) != expected_hash:
        raise InputError(f"{part.file}: the file changed while the run was reading it; start the run again")
    given = rows.table.column_names
    if len(lines) > 1:
        if "line" not in given:
            raise InputError(
                f"{part.file}: there is no column 'line', but the model has several catastrophe lines "
                f"({', '.join(lines)}); add it, or give it under constants"
            )
        rows.reject(rows.table["line"].is_null().to_numpy(), "line", "is blank")
    uncertain = bool({"sd", "sd_correlated"} & set(given))
    if uncertain or "max_loss" in given:
        _check_betas(rows)

    kept = {column: rows.table[column] for column in (*_KEPT, "period_weight", "row") if column in given}
    kept["event"] = rows.table["event"].cast(pa.string()).combine_chunks()
    if pc.string_is_ascii(kept["event"]).false_count:  # A stress names an event, so spell it as names are spelt.
        kept["event"] = to_names(kept["event"]).cast(pa.string())
    if pc.ends_with(kept["event"], ".0").true_count:  # As a data frame saves whole numbers.
        kept["event"] = pc.replace_substring_regex(kept["event"], r"^(\d+)\.0$", r"\1")
    if uncertain:
        loss = rows.numbers("loss", 0.0)
        most = np.fmax(rows.numbers("max_loss", np.nan), loss)
        kept |= {"sd": np.minimum(_sd(rows), largest_sd(loss, most)), "max_loss": most}
    if _CLOCK.keys() & set(given):
        time = np.zeros(len(rows.table))
        for column, base in _CLOCK.items():
            time = time * base + rows.numbers(column, 0.0)
        kept["time"] = time
    folder.write_table(name, pa.table(kept), compression="none", use_dictionary=False, write_statistics=False)
    return rows.report()


def _sd(rows: PartRows) -> Floats:
    return rows.numbers("sd", 0.0) + rows.numbers("sd_correlated", 0.0)


def _check_betas(rows: PartRows) -> None:
    rows.reject((_sd(rows) > 0) & np.isnan(rows.numbers("max_loss", np.nan)), "max_loss", "is not given, but sd is")
    loss, most = rows.numbers("loss", 0.0), rows.numbers("max_loss", np.inf)
    bad = loss > most * (1 + ROUNDING)
    rows.reject(bad, "loss", [f"{a:.7g} is above max_loss, {b:.7g}" for a, b in zip(loss[bad], most[bad], strict=True)])

    loss, most, sd = rows.numbers("loss", 0.0), rows.numbers("max_loss", 0.0), _sd(rows)
    largest = largest_sd(loss, most)
    # Oasis gives the sd of a few samples, on n - 1, and from a difference of squares that have been rounded.
    sampled = ~np.isnan(rows.numbers("sample_type", np.nan))
    bad = sd > np.where(sampled, 2**0.5 * largest + ROUNDING**0.5 * loss, largest * (1 + ROUNDING))
    causes = [
        f"{sd[k]:.7g} is more than any beta can have with a mean of {loss[k]:.7g} and a max_loss of {most[k]:.7g}, "
        f"which is {largest[k]:.7g}"
        for k in np.flatnonzero(bad)
    ]
    rows.reject(bad, "sd", causes)
