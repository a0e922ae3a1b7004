"""The simplest forecast: the history's average week, or day, for ever."""

from typing import Any

import numpy as np

from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.forecast.result import Forecast


def weekly(fit: Fit) -> Forecast:
    """The forecast in which each slot keeps its mean rate."""
    profiles, chosen = fit._profiles, fit._chosen
    arrays: dict[str, Any] = profiles.arrays
    seen = arrays["observed"] > 0
    return Forecast(
        series=profiles.series,
        grid=profiles.grid,
        models=chosen.drop("row"),
        covariance=fit._covariance[chosen["row"].to_numpy()].reshape(-1, 3, 3),
        # A day on which a series has no data at all is not planned.
        listed=np.broadcast_to(seen.any(2, keepdims=True), seen.shape),
        method=fit._method,
        history=fit._history,
        streamed=fit._streamed,
        fit=fit,
        notices=fit.notices,
        **arrays,
    )
