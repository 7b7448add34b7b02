"""The keys of `reinsurance`."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from riskcore.errors import InputError
from riskcore.portfolio.programme import Programme
from storage import yaml_file
from storage.model.reinsurance import ExcessOfLossSpec, StopLossSpec, Treaty
from storage.schema import validate


def stop_loss(terms):
    return validate(StopLossSpec, yaml_file.loads(f"{{name: s, type: stop_loss, {terms}}}", "model"), "model")


def test_percentages_survive_the_run_s_record_of_the_model():
    written = stop_loss("retention: 110%, limit: 300, premium: 2.5 %")
    again = TypeAdapter(Treaty).validate_python(written.model_dump(mode="json", exclude_none=True))
    (treaty,) = Programme.of([again.terms()], np.array([1000.0])).treaties
    assert (treaty.layer.retention, treaty.layer.limit, treaty.layer.premium) == pytest.approx((1100, 300, 25))


def test_reinsurers_reach_every_cession():
    layers = [{"retention": 1, "limit": 1}, {"retention": 2}]
    entry = {"name": "xl", "line": "x", "type": "excess_of_loss", "layers": layers, "reinsurers": {"b": 0.5, "a": 0.2}}
    cessions = Programme.of([validate(ExcessOfLossSpec, entry, "model").terms()], np.zeros(1)).cessions
    assert [cession.reinsurers for cession in cessions] == [(("a", 0.2), ("b", 0.5))] * 2


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("retention: -5%", "retention: should be greater than or equal to 0"),
        ("retention: lots%", "retention: should be a number"),
        ("retention: -5", "retention: should be greater than or equal to 0"),
        ("retention: 5, limit: 0%", "limit: should be greater than 0"),
        ("retention: 5, share: 80", "share: should be less than or equal to 1"),
        ("retention: 5, reinsurers: {a: 0.6, b: 50%}", "reinsurers: their shares sum to 1.1"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        stop_loss(terms)
