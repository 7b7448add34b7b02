"""A line's loss ratio, or any other yearly series, fitted to its past."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from riskcore.distributions import Distribution
from riskcore.distributions.bounded import RARE
from riskcore.errors import InputError
from riskcore.fitting.candidates import Spec
from riskcore.fitting.observations import observe
from riskcore.prediction.predictive import next_value
from riskcore.streams import Streams
from storage.calendar import FIRST_GREGORIAN_YEAR
from storage.model.fits import LossRatioFit
from storage.periods import every_year, year_of
from storage.quarters import Quarter
from tasks.calibration.fit_records import Notes, ranked_fits, rows_of
from tasks.calibration.loss_history import market_loss_ratios

_POSITIVE_FAMILIES = ("lognormal", "gamma", "weibull")
_FEWEST_PERIODS, _FEW_PERIODS = 3, 20


def calibrate_ratio(
    line: str,
    options: LossRatioFit,
    history: pd.DataFrame | None,
    seed: int = 1,
    *,
    parameter_risk: bool = False,
    as_of: date | None = None,
) -> tuple[Spec, Notes]:
    with (done := Notes(Streams(seed))).fitting(line, "loss_ratio") as notes:
        wide, warnings = market_loss_ratios(rows_of(line, history, "history"))
        ratios = wide[line].dropna() if line in wide else pd.Series(dtype=float)
        if warnings and len(ratios) < _FEWEST_PERIODS:
            raise InputError(f"a fit needs {_FEWEST_PERIODS} whole years, but has {len(ratios)}: {'; '.join(warnings)}")
        cycle = int(options.cycle)
        law = fit_series(ratios, options.fit, "loss ratio", notes, parameter_risk=parameter_risk, cycle=cycle)
        if cycle and as_of:
            notes.warnings += _stale(every_year(ratios.index)[-1], as_of)
    # These name their line, and others who read the history give the same.
    done.warnings[:0] = warnings
    return law.to_spec(), done


def fit_series(
    series: pd.Series,
    family: str,
    noun: str,
    notes: Notes,
    *,
    parameter_risk: bool,
    cycle: int = 0,
    signed: bool = False,
) -> Distribution:
    """Next year's distribution of the `noun`, from its values by year. If it is `signed`, `auto` means normal."""
    if len(series) < _FEWEST_PERIODS:
        raise InputError(f"a fit needs the {noun}s of {_FEWEST_PERIODS} periods or more, but history has {len(series)}")
    families: Sequence[str] = [family] if family != "auto" else ["normal"] if signed else _POSITIVE_FAMILIES
    if series.min() <= 0 and families[0] not in ("normal", "empirical"):
        lowest = f"the {noun} of {series.idxmin()} is {series.min():.4g}"
        if family != "auto":
            raise InputError(f"{lowest}, which {family} cannot take; use fit: normal or fit: empirical")
        families = ["normal"]
        notes.warnings.append(f"{lowest}, so only a normal distribution could be fitted")
    if len(series) < _FEW_PERIODS:
        notes.warnings.append(f"a history of {len(series)} periods is too short to support the tail of the fit")
    fitted, fits = ranked_fits(families, observe(series.to_numpy()), None, notes)
    values = series.reindex(every_year(series.index)).to_numpy(dtype=np.float64)
    if not fits and not parameter_risk:
        notes.warnings.append(f"resampling never gives a year worse than the worst of the {len(series)} observed")
        return next_value(fits, fitted, values, parameter_risk=False, cycle=cycle)
    predictive = next_value(fits, fitted, values, parameter_risk=True, cycle=cycle)
    law = next_value(fits, fitted, values, parameter_risk=False, cycle=cycle)
    if parameter_risk:
        if series.min() > 0 and not signed and predictive.mean > 1.1 * law.mean:
            notes.warnings.append(
                f"parameter risk lifts the mean {noun} from {law.mean:.3g} to {predictive.mean:.3g}, so the mean and "
                f"ES depend on its bound of {predictive.support[1]:.3g}; give more years, or state the distribution"
            )
        return predictive
    rare = float(law.isf(RARE))
    if (chance := float(predictive.sf(rare))) > 1.1 * RARE:
        notes.warnings.append(
            f"the fit is taken as exact, so its 1-in-200 {noun} of {rare:.3g} will be passed about {chance:.1%} of "
            f"the time; simulation.parameter_risk: true would make it {float(predictive.isf(RARE)):.3g}"
        )
    return law


def _stale(last: str, as_of: date) -> Iterator[str]:
    if not (year := year_of(last)):
        return
    # The simulated year is the one in which most of the next 365 days fall.
    simulated = (Quarter.of(as_of, "solar-hijri" if int(year) < FIRST_GREGORIAN_YEAR else "gregorian") + 2).year
    if simulated != int(year) + 1:
        yield f"the cycle forecasts the year after {last}, but as_of makes {simulated} the simulated year"
