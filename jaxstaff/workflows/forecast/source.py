"""The forecast that a command works on, from whatever it was given."""

from collections.abc import Mapping
from typing import Any

from jaxstaff.common import notices
from jaxstaff.options.declaration import only
from jaxstaff.options.fitting import MethodOptions
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.runtime.parts import Execution
from jaxstaff.workflows.fit.run import as_fit
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.weekly import weekly


def forecast_of(data: Any, options: Mapping[str, Any], execution: Execution) -> Forecast:
    """`data` if it is a forecast, and otherwise that of a fit, a saved fit or a history."""
    if isinstance(data, Forecast):
        if not (only(MethodOptions, options) or only(ReadingOptions, options)):
            notices.recall(data.notices)
            return data
        data = data.fit
    return weekly(as_fit(data, options, execution))
