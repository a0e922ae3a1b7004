"""The options of `sample`."""

from datetime import date
from typing import Annotated, Any, TypedDict

from jaxstaff.common.units import Span
from jaxstaff.options.catalogue import DEFAULT_MODEL
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.fitting import SearchOptions
from jaxstaff.options.forecasting import ForecastingOptions, SuppliedOption
from jaxstaff.options.reading import FileOptions
from jaxstaff.options.running import SeedOption
from jaxstaff.options.staffing import ArrivalsOption, GrowthOption


@group("Model")
class ModelOptions(TypedDict, total=False):
    """A model and its parameters."""

    model: Annotated[str | None, Option("NAME", f"The model. Default: {DEFAULT_MODEL}, or a fit's best.")]
    alpha: Annotated[float | None, Option("0.5", "The exponent of Taylor's law, from 0 to 1.")]
    kappa: Annotated[float | None, Option("0.1", "The speed of mean reversion, per hour.")]
    sigma: Annotated[float | None, Option("0.5", "The volatility.")]
    lags: Annotated[int | None, Option("I", "A moving average's lags.")]
    decay: Annotated[float | None, Option("0.8", "The ratio of its successive weights, above 0 and up to 1.")]
    var_w: Annotated[float | None, Option("0.1", "The variance of its busyness shocks.")]


@group("Model")
class RateOptions(TypedDict, total=False):
    """The rates, where no fit gives them."""

    rate: Annotated[Any, Option("R[,R...]", "Arrivals per hour: one rate for the day, or one for each slot.")]
    interval: Annotated[Span | None, Option("30m", "The slot length. Default: 30m.")]
    start: Annotated[str | None, Option("08:00", "The first slot's time. Default: midnight.")]
    series: Annotated[int | None, Option("N", "How many series. Default: 1.")]


@group("Sample")
class SampleOptions(
    ModelOptions,
    RateOptions,
    GrowthOption,
    ArrivalsOption,
    SeedOption,
    ForecastingOptions,
    SuppliedOption,
    FileOptions,
    SearchOptions,
    total=False,
):
    days: Annotated[int, Option("N", "How many days. A weekday fit gives only its own weekdays.", 28)]
    from_: Annotated[str | date, Option("DATE", "The first date.", "2025-01-06")]
