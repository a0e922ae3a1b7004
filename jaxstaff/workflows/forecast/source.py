"""The forecast that a command works on, from whatever it was given."""

from collections.abc import Mapping
from typing import Any

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import only
from jaxstaff.options.fitting import MethodOptions
from jaxstaff.options.forecasting import ForecastingOptions, SuppliedOption
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.runtime.parts import Execution
from jaxstaff.workflows.fit.run import as_fit
from jaxstaff.workflows.forecast.contacts import with_abandonment
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.weekly import weekly
from jaxstaff.workflows.options.idle import idle


def forecast_of(data: Any, options: Mapping[str, Any], execution: Execution) -> Forecast:
    """`data` if it is a forecast, and otherwise that of a fit, a saved fit or a history: with `ahead`, of dates."""
    forecast = _made(data, options, execution)
    wanted = options.get("retry") is not None or (isinstance(data, Forecast) and data.abandonment is not None)
    return with_abandonment(forecast, forecast.history) if wanted and forecast.abandonment is None else forecast


def _made(data: Any, options: Mapping[str, Any], execution: Execution) -> Forecast:
    if isinstance(data, Forecast):
        if not any(
            only(group, options) for group in (MethodOptions, ReadingOptions, ForecastingOptions, SuppliedOption)
        ):
            notices.recall(data.notices)
            return data
        if data.fit is None:
            raise InputError("This forecast is a part of another, and cannot be made again with other options.")
        options = {**(data.asked or {}), **{name: value for name, value in options.items() if value is not None}}
        data = data.fit
    # The weekly plan should not wait for the forecast's kernels to be imported.
    if options.get("forecast") is not None:
        from jaxstaff.workflows.forecast.supplied import forecast_supplied

        return forecast_supplied(data, options, execution)
    if options.get("ahead") is not None:
        from jaxstaff.workflows.forecast.ahead import forecast_ahead

        return forecast_ahead(data, options, execution)
    idle(options, ["events"], "without --ahead")
    return weekly(as_fit(data, options, execution))
