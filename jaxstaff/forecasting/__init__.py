"""Dated forecasts of arrivals and handle times. Each kernel takes one series, and `jax.vmap` makes it a batch."""

from jaxstaff.forecasting.arrivals import Arrivals, Prediction, forecast_arrivals
from jaxstaff.forecasting.calendar import Calendar
from jaxstaff.forecasting.handle_times import forecast_handle_times
from jaxstaff.forecasting.variation import count_variance
from jaxstaff.forecasting.within_day import update_day

__all__ = [
    "Arrivals",
    "Calendar",
    "Prediction",
    "count_variance",
    "forecast_arrivals",
    "forecast_handle_times",
    "update_day",
]
