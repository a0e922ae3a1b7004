"""Which dates to forecast, and what is known of them."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

from jaxstaff.options.declaration import Option, group
from jaxstaff.options.fitting import FitOptions

_AHEAD = "a span after the last slot observed, or dates A..B"


@group("Forecast")
class EventsOption(TypedDict, total=False):
    events: Annotated[
        Any,
        Option(
            "FILE",
            "Days whose effect a dated forecast learns and applies: the columns date and name, and perhaps series.",
            path="read",
        ),
    ]


@group("Forecast")
class ForecastingOptions(EventsOption, total=False):
    ahead: Annotated[Any, Option("4w|A..B", f"Work on real dates: {_AHEAD}. Default: a week that repeats.")]


@group("Forecast")
class SuppliedOption(TypedDict, total=False):
    forecast: Annotated[
        Any,
        Option(
            "FILE",
            "Your own volumes for the coming dates, by slot or by day. The history gives the variability about them.",
            path="read",
        ),
    ]


class ForecastOptions(ForecastingOptions, FitOptions, total=False):
    """Those of `forecast`."""

    ahead: Annotated[  # type: ignore[misc]
        Any, Option("4w|A..B", f"What to forecast: {_AHEAD}.", "4w", heading="Forecast")
    ]
    quantiles: Annotated[
        str | float | Sequence[float] | None,
        Option("0.05,0.5,0.95", "Add these quantiles of each slot's count.", heading="Forecast"),
    ]
