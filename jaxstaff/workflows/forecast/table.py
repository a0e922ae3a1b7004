"""A forecast as a table."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.workflows.forecast.spread import count_quantiles, slot_variances

if TYPE_CHECKING:
    from jaxstaff.workflows.forecast.result import Forecast


def forecast_table(forecast: "Forecast") -> pl.DataFrame:
    """One row for each slot that is listed. A series that failed has its status, and no numbers."""
    listed = np.asarray(forecast.listed)
    row = np.nonzero(listed)[0]
    mean, variance = forecast.rates[listed] * forecast.grid.slot, slot_variances(forecast)[listed]
    numbers = {"arrivals": mean, "sd": np.sqrt(variance)}
    if forecast.quantiles:
        found = count_quantiles(forecast.quantiles, mean, variance)
        for share, counts in zip(forecast.quantiles, found, strict=True):
            numbers[f"q{np.format_float_positional(share)}"] = counts.astype(np.int64)
    if forecast.handle is not None:
        numbers["handle_time_s"] = forecast.handle[listed] * units.HOUR
    fitted = pl.Series(forecast.fitted[row])
    status = forecast.models.select(pl.when("best").then(pl.lit("ok")).otherwise("status")).to_series()
    return (
        forecast.grid.labels(forecast.series)
        .filter(listed.ravel())
        .with_columns(
            **{name: pl.when(fitted).then(pl.Series(values, nan_to_null=True)) for name, values in numbers.items()},
            status=status.gather(row),
        )
    )
