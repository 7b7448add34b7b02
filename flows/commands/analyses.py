"""The commands that work something out, by name. The Prefect UI can start these too."""

from collections.abc import Callable

from flows.commands.check import check
from flows.commands.compare import compare
from flows.commands.fit import fit_copula, fit_severity
from flows.commands.life import life
from flows.commands.models import aggregate, backtest, run, stress
from flows.commands.reserve import reserve
from flows.commands.retention import retention
from flows.commands.ruin import ruin

ANALYSES: dict[str, Callable[..., None]] = {
    command.__name__.replace("_", " "): command
    for command in (
        check,
        run,
        stress,
        aggregate,
        ruin,
        retention,
        reserve,
        life,
        compare,
        backtest,
        fit_severity,
        fit_copula,
    )
}
