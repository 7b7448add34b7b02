import numpy as np
import pytest

from riskcore.portfolio.profiles import Profile
from riskcore.portfolio.what_if import multiples, multiplied


def total(profile):
    return (profile["sum_insured"] * profile["exposure"]).sum()


@pytest.mark.parametrize(("count", "error"), [(10, 1e-12), (128, 1e-12), (1000, 1e-4)])
def test_a_banded_profile_gives_up_its_largest_policies(count, error):
    sums = np.random.default_rng(1).lognormal(10, 2, 50_000)
    profile = Profile.of_policies(sum_insured=sums).condensed(0.1)
    assert len(profile) < 2000
    left = multiplied(profile, multiples(profile, drop_largest=count))
    assert left["policies"].sum() == pytest.approx(len(sums) - count)
    assert total(left) == pytest.approx(np.sort(sums)[:-count].sum(), rel=error)


def test_size_is_the_most_paid_and_lapsed_policies_do_not_count():
    profile = Profile.of_policies(
        sum_insured=[900, 800, 500, 10, 5], limit=[np.inf, 100, np.inf, np.inf, 0], exposure=[0, 1, 1, 1, 1]
    )
    assert multiples(profile, drop_largest=1, add_smallest=1).tolist() == [1, 1, 0, 2, 1]
    assert multiples(profile, drop_smallest=2, add_largest=1).tolist() == [1, 0, 2, 0, 1]
    assert multiples(profile, drop_smallest=2, drop_largest=2).tolist() == [1, 0, 0, 0, 1]


def test_like_policies_go_in_proportion():
    profile = Profile.of_policies(sum_insured=[5, 5, 5, 5, np.inf], premium=[1, 2, 3, 6, 9]).condensed(0.1)
    assert multiplied(profile, multiples(profile, drop_largest=2))["premium"].tolist() == [9, 0]
