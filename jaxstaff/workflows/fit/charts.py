"""The charts of a fit, for the report and for `Fit.plot`."""

from functools import partial

import numpy as np
from scipy import stats

from jaxstaff.charts import diagnostics
from jaxstaff.charts.style import Chart
from jaxstaff.models import ArrivalModel
from jaxstaff.runtime.precision import in_float64
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.fit.profiles import Profiles

_BAND = {"low": 0.05, "high": 0.95}


@in_float64
def profile_charts(profiles: Profiles, history: Counts | None, model: ArrivalModel) -> list[Chart]:
    """One series' arrivals on each day of its plan."""
    grid, charts = profiles.grid, []
    labels = grid.labels(profiles.series)
    for place, day in enumerate(grid.days):
        if not (rates := profiles.arrays["rates"][0, place]).any():
            continue
        mean = np.maximum(rates * grid.slot, 1e-9)
        # Counts with a gamma rate are negative binomial.
        success = mean / np.maximum(np.diag(model.covariance(rates, grid.slot)), mean * (1 + 1e-6))
        laws = {"poisson": stats.poisson(mean), "fitted": stats.nbinom(mean * success / (1 - success), success)}
        columns = {f"{name}_{end}": law.ppf(share) for name, law in laws.items() for end, share in _BAND.items()}
        if history is not None:
            values = history.values[0, grid.day_of(history.dates, history.values.shape[1]) == place]
            values = np.where(np.isnan(values).all(0), 0, values)
            columns |= {
                f"observed_{end}": np.nanquantile(values, share, 0, method="weibull") for end, share in _BAND.items()
            }
        table = labels.filter(day=day).with_columns(mean=mean, **columns)
        charts.append(partial(diagnostics.profile, table=table, slot=grid.slot, title=grid.titles[place]))
    return charts  # type: ignore[return-value]
