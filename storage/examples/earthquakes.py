"""A synthetic earthquake model: an event loss table by company, from sums insured by zone. It describes no real hazard.

Magnitudes follow Gutenberg and Richter's law, so that each further unit is ten times as rare. An earthquake damages
the zone that it is centred on, and to a lesser degree the zones before and after it in the list.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from riskcore.streams import Streams

_MAGNITUDES = np.linspace(5.5, 8.0, 11)
_A_MAGNITUDE = 6
# At magnitude 8: the mean damage ratio. Each unit less leaves this share of it, and so does a step to the next zone.
_WORST_DAMAGE, _A_UNIT_LESS, _NEXT_ZONE = 0.15, 0.12, 0.1
_CV, _MOST_OVER_MEAN = 0.5, 5.0


def earthquake_table(sums_insured: pd.DataFrame, rates: Mapping[str, float], seed: int = 1) -> pd.DataFrame:
    """`sums_insured` has company, zone and sum_insured. `rates` gives each zone's earthquakes a year, in map order.

    Events are named as `tehran-7.5-2`: zone, magnitude, and which of several alike.
    """
    zones = list(rates)
    by_zone = sums_insured.pivot_table("sum_insured", "company", "zone", aggfunc="sum")
    exposure = by_zone.reindex(columns=zones).fillna(0)
    chances = 10.0**-_MAGNITUDES / (10.0**-_MAGNITUDES).sum() / _A_MAGNITUDE
    frames = []
    for centre, zone in enumerate(zones):
        generator = Streams(seed).generator("earthquakes", zone)
        distances = np.abs(np.arange(len(zones)) - centre)
        for magnitude, chance in zip(_MAGNITUDES, chances, strict=True):
            at_centre = _WORST_DAMAGE * _A_UNIT_LESS ** (_MAGNITUDES[-1] - magnitude)
            damage = at_centre * _NEXT_ZONE**distances * (distances < 2)
            for number in range(1, _A_MAGNITUDE + 1):
                ratios = damage * generator.uniform(0.7, 1.3, len(zones))
                loss = (exposure.to_numpy() * ratios).sum(axis=1).round()
                event = {"peril": "earthquake", "event": f"{zone}-{magnitude:g}-{number}"}
                rows = {"rate": float(f"{rates[zone] * chance:.4g}"), "company": exposure.index, "loss": loss}
                frames.append(event | rows | {"sd": _CV * loss, "max_loss": _MOST_OVER_MEAN * loss})
    table = pd.concat(map(pd.DataFrame, frames), ignore_index=True)
    return table[table["loss"] > 0].reset_index(drop=True)
