"""The portfolio what-if (Peikarjou, Shahriar and Khosravi): give up, or write again, the largest or smallest risks.

A risk's size is the most that one claim on it can cost. Policies that share a band count as that band's average.
"""

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.portfolio.profiles import TERMS, Profile


def live_bands(profile: Profile) -> Bools:
    """The bands that are in force and can pay."""
    return (profile["exposure"] > 0) & (profile.most_paid() > 0) & (profile["policies"] > 0)


def multiples(
    profile: Profile, *, drop_largest: int = 0, drop_smallest: int = 0, add_largest: int = 0, add_smallest: int = 0
) -> Floats:
    """What each band's business is multiplied by. All four choose among the policies as they were."""
    live = np.flatnonzero(live_bands(profile))
    ascending = live[np.lexsort((profile["sum_insured"][live], profile.most_paid()[live]))]
    policies = profile["policies"][ascending]
    smaller = np.cumsum(policies) - policies
    larger = policies.sum() - policies - smaller

    def share(largest: int, smallest: int) -> Floats:
        return (np.clip(largest - larger, 0, policies) + np.clip(smallest - smaller, 0, policies)) / policies

    found = np.ones(len(profile))
    found[ascending] = np.maximum(1 - share(drop_largest, drop_smallest), 0) + share(add_largest, add_smallest)
    return found


def multiplied(profile: Profile, by: Floats) -> Profile:
    """Emptied bands stay in place, so that the others keep their random numbers as far as they can."""
    return Profile(np.concatenate([profile.table[: len(TERMS)], profile.table[len(TERMS) :] * by]))
