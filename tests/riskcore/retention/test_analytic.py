import math

import numpy as np
import pytest

from riskcore.distributions import Empirical, Exponential, Gamma, Pareto
from riskcore.errors import InputError
from riskcore.retention.analytic import StopLossChoice
from riskcore.risk.measures import expected_shortfall, value_at_risk

LOSS = Exponential(mean=1000)


@pytest.mark.parametrize("measure", ["var", "es"])
def test_the_interior_optimum(measure):
    best = StopLossChoice(LOSS, 0.2, 0.9, measure).optimum()
    assert best.decision == "stop_loss"
    assert (best.retention, best.premium) == pytest.approx((1000 * math.log(1.2), 1000))
    assert best.total_cost == pytest.approx(1000 + 1000 * math.log(1.2))


def test_es_buys_cover_that_var_declines():
    assert StopLossChoice(LOSS, 4, 0.9, "var").optimum().decision == "no_reinsurance"
    assert StopLossChoice(LOSS, 4, 0.9, "es").optimum().decision == "stop_loss"
    dear = StopLossChoice(LOSS, 9.5, 0.9, "es").optimum()
    assert (dear.decision, dear.retention, dear.premium) == ("no_reinsurance", None, 0)
    assert dear.total_cost == pytest.approx(1000 + 1000 * math.log(10))


def test_ceding_all():
    assert StopLossChoice(Gamma(shape=3, scale=2), 0, 0.9).optimum().decision == "full_reinsurance"
    seldom = StopLossChoice(Empirical(values=(0, 100), weights=(0.7, 0.3)), 0.5, 0.9).optimum()
    assert (seldom.decision, seldom.retention, seldom.total_cost) == ("full_reinsurance", 0, pytest.approx(45))


def test_no_mean_no_cover():
    var, es = (StopLossChoice(Pareto(shape=1, scale=1), 0.2, 0.9, measure).optimum() for measure in ("var", "es"))
    assert (var.decision, var.total_cost, es.total_cost) == ("no_reinsurance", pytest.approx(9), math.inf)


@pytest.mark.parametrize("seed", range(30))
def test_against_trying_every_retention_on_a_lumpy_loss(seed):
    random = np.random.default_rng(seed)
    losses = random.integers(-1, 6, 20) ** 3.0
    loading, level = random.choice([-0.1, 0.25, 1, 3, 12]), random.choice([0.5, 0.75, 0.93])
    for name, measure in (("var", value_at_risk), ("es", expected_shortfall)):
        choice, retentions = StopLossChoice(Empirical(values=tuple(losses)), loading, level, name), np.arange(127.0)
        costs = [
            measure(np.minimum(losses, d), level) + (1 + loading) * np.maximum(losses - d, 0).mean() for d in retentions
        ]
        assert choice.total_cost(retentions) == pytest.approx(costs)
        assert choice.optimum().total_cost == pytest.approx(min(costs))


@pytest.mark.parametrize(("loading", "level"), [(math.nan, 0.9), (-1, 0.9), (True, 0.9), (0.2, 99.5)])
def test_bad_terms(loading, level):
    with pytest.raises(InputError, match="must"):
        StopLossChoice(LOSS, loading, level)
