"""How to fit the arrival models."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, TypedDict, Union

from jaxstaff.options.catalogue import MODEL_MODULES
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.options.running import RunOptions

if TYPE_CHECKING:
    from optax import GradientTransformation


@group("Fit")
class SearchOptions(TypedDict, total=False):
    method: Annotated[
        str, Option("reml|ml", "The likelihood. ml is biased low when each rate has few days behind it.", "reml")
    ]
    optimizer: Annotated[
        Union[str, "GradientTransformation"],
        Option("NAME", "scoring, lbfgs or adam; in Python, also any Optax transformation.", "scoring"),
    ]
    fit_hours: Annotated[
        str | None, Option("21:00-08:00", "Fit the dispersion on these hours only. The rates cover the whole day.")
    ]


@group("Fit")
class MethodOptions(SearchOptions, total=False):
    model: Annotated[
        str | Sequence[str],
        Option("NAME[,NAME]", f"Any of {', '.join(MODEL_MODULES)}, or all. With a fit, the one to use.", "all"),
    ]
    lags: Annotated[int | None, Option("I", "The moving-average model's lags. Default: chosen by their gain.")]


class FitOptions(MethodOptions, ReadingOptions, RunOptions, total=False):
    """Those of `fit` and `diagnose`."""
