"""Forecast the arrivals of real dates."""

from dataclasses import replace
from typing import Any, Unpack

from jaxstaff.options.declaration import filled
from jaxstaff.options.forecasting import ForecastOptions
from jaxstaff.runtime.parts import Execution
from jaxstaff.workflows.base.result import workflow
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.source import forecast_of
from jaxstaff.workflows.forecast.spread import checked_quantiles


@workflow
def forecast(data: Any, **options: Unpack[ForecastOptions]) -> Forecast:
    """Forecast each open slot after the last one observed. A series that cannot be forecast gets a status.

    Args:
        data: `Counts`, anything that `jaxstaff.read` takes, or a fit or its folder.
    """
    quantiles = checked_quantiles(options.get("quantiles"))
    given: dict[str, Any] = dict(options)
    if not (isinstance(data, Forecast) and data.asked):
        given["ahead"] = filled(ForecastOptions, options)["ahead"]
    return replace(forecast_of(data, given, Execution.of(options)), quantiles=quantiles)
