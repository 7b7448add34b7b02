"""The retention calculator: the best stop-loss for a given distribution of the year's loss."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from flows.calculators.answer import FlowAnswer, record
from flows.calculators.typed import typed_distribution
from flows.jobs.job import Job, Where
from riskcore.errors import located
from riskcore.retention.analytic import Measure, StopLossChoice, check_loading
from storage import yaml_file

if TYPE_CHECKING:
    import pyarrow as pa

    from storage.run.folder import RunFolder

_CURVE_POINTS = 101


def from_loss(
    loss: str, typed_loading: str, level: float, measure: Measure, out: str | None, where: Where
) -> tuple[dict[str, Any], "RunFolder | None"]:
    """The document that `--json` prints, and with `out` the folder that keeps it."""
    given = yaml_file.loads(typed_loading, "--loading")
    with located("--loading"):
        loading = check_loading(given)
    choice = StopLossChoice(typed_distribution(loss, "--loss"), loading, level, measure)
    settings = {"measure": measure, "level": level, "loading": loading}
    document: dict[str, Any] = asdict(choice.optimum()) | settings
    document |= {"expected_loss": choice.loss.mean, "cost_without_cover": choice.cost_without_cover()}
    if out is None:
        return document, None

    def work(job: Job, _: Any) -> FlowAnswer:
        return FlowAnswer(document, {"retention_curve": job.stage("price", _curve, choice, document["retention"])})

    inputs = {"loss": choice.loss.to_spec()} | settings
    return document, record("retention", "Retention", inputs, out, where, work)[1]


def _curve(choice: StopLossChoice, best: float | None) -> "pa.Table":
    from storage.run.outputs import rows_from, table_of

    top = max(float(choice.loss.isf((1 - choice.level) / 10)), 0.0)
    retentions = np.unique(np.append(np.linspace(0, top, _CURVE_POINTS), best or 0.0))
    if math.isinf(choice.loss.mean):
        retentions = retentions[:0]
    rows = rows_from(retention=retentions, premium=choice.premium(retentions), total_cost=choice.total_cost(retentions))
    return table_of("retention_curve", rows)
