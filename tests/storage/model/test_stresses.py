import pytest

from riskcore.errors import InputError
from storage.model.file import model_document
from storage.model.schema import Model
from storage.model.stresses import parts
from storage.schema import validate

LINES = {
    "fire": {"frequency": {"rate": 1}, "severity": {"family": "exponential", "mean": 1}},
    "health": {"loss_ratio": {"family": "gamma", "mean": 0.8, "cv": 0.2}},
}


def model(**stresses):
    return validate(Model, {"tables": {"policies": "p.csv"}, "lines": LINES, "stresses": stresses}, "model.yaml")


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({"severty": 1.2}, "did you mean 'severity'"),
        ({"severity": 1.2, "lines": ["fier"]}, "did you mean 'fire'"),
        ({"severity": 1.2, "lines": ["fire", "fire"]}, "listed twice"),
        ({"severity": 1.2, "lines": []}, "at least 1"),
        ({"frequency": 1.2, "lines": ["health"]}, "frequency would change nothing: 'health' is a loss-ratio line"),
        ({"damage_ratio": 0.1, "lines": ["fire", "health"]}, "would not touch 'health'"),
        ({"frequency": 1.2, "severity": 1.2, "lines": ["health"]}, "frequency would change nothing"),
        ({"equity_fall": 0.3}, "equity_fall would change nothing"),
        ({"lines": ["fire"]}, "lines is not used"),
        ({"capital_fall": 0.1, "lines": ["fire"]}, "lines is not used"),
        ({"severity": 1.2, "capital_fall": 0.1, "companies": ["a"]}, "companies goes with"),
        ({"severity": -1}, "greater than or equal to 0"),
        ({"severity": True}, "number"),
        ({"severity": float("nan")}, "finite"),
        ({"damage_ratio": 5}, "less than or equal to 1"),
        ({"portfolio": {"drop_largest": 1.5}}, "whole number"),
        ({"portfolio": {"drop": 1}}, "unknown key"),
        ({"dependence": {"family": "gumbel", "theta": 0.5}}, "dependence: .*theta"),
        ({"combine": ["od"]}, "did you mean 'odd'"),
    ],
)
def test_a_faulty_stress_is_named(stress, message):
    with pytest.raises(InputError, match=f"model.yaml: stresses.odd.*{message}"):
        model(odd=stress)


def test_no_stress_is_called_base():
    with pytest.raises(InputError, match="name of the run without a stress"):
        model(Base={"severity": 2})


def test_combinations_cannot_circle_or_disagree():
    with pytest.raises(InputError, match="runs in a circle"):
        model(a={"combine": ["b"]}, b={"combine": ["a"]})
    with pytest.raises(InputError, match="only one can hold"):
        model(a={"dependence": {"family": "comonotonic"}}, b={"dependence": {}, "combine": ["a"]})


def test_a_stress_reached_twice_counts_once():
    found = model(a={"severity": 2}, b={"combine": ["a"]}, c={"combine": ["a", "b"]}).stresses
    assert [part.severity for part in parts("c", found)] == [None, 2, None]


def test_stresses_read_back_from_the_manifest():
    written = model(a={"portfolio": {"add_largest": 3}, "companies": [7]}, b={"dependence": {}}, c={})
    assert Model.model_validate(model_document(written)).stresses == written.stresses
