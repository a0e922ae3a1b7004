"""The service, the targets, and how the rules meet them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, TypedDict, Union

from jaxstaff.common.units import Share, Span
from jaxstaff.options.declaration import Option, group

if TYPE_CHECKING:
    from jaxstaff.models import Duration
    from jaxstaff.models.processes import UnitProcess

SHAPES = "lognormal, exponential, gamma, deterministic, hyperexponential, pareto, or empirical:FILE"


@group("Service")
class MeanServiceOption(TypedDict, total=False):
    service: Annotated[Span | None, Option("5m", "The mean service time. Default: the data's handle times.")]


@group("Service")
class DurationOptions(TypedDict, total=False):
    service_dist: Annotated[
        Union[str, "Duration", None],
        Option(
            "NAME[:CV]", f"The service time's shape: {SHAPES}. Default: a call log's, or lognormal:1.", path="empirical"
        ),
    ]
    patience: Annotated[
        Span | None, Option("2m", "The mean time that callers will wait, or none. Default: a call log's, or none.")
    ]
    patience_dist: Annotated[
        Union[str, "Duration", None],
        Option("NAME[:CV]", "The patience's shape, as --service-dist. Default: exponential.", path="empirical"),
    ]


@group("Service")
class ChatOptions(TypedDict, total=False):
    concurrency: Annotated[int, Option("N", "The chats that one agent holds at once.", 1)]
    slowdown: Annotated[
        str | Sequence[float] | None,
        Option("1,1.25,1.6", "The factor on the service time with one, two, ... chats open. Default: 1 for each."),
    ]


@group("Service")
class RetryOptions(TypedDict, total=False):
    retry: Annotated[Share | None, Option("75%", "The share of those who abandon that call again. Default: none.")]
    retry_after: Annotated[Span, Option("20m", "How long after abandoning they do so.", "20m")]


@group("Service")
class HistoryRetryOptions(RetryOptions, total=False):
    past_abandonment: Annotated[
        Share | None,
        Option(
            "8%",
            "The share that abandoned in the history, whose retries --retry nets out. Default: a call log's, or as "
            "many as under the plan.",
        ),
    ]


@group("Targets")
class GrowthOption(TypedDict, total=False):
    growth: Annotated[float, Option("1.2", "A factor on the volume.", 1)]


@group("Targets")
class TargetOptions(TypedDict, total=False):
    delay: Annotated[Share | None, Option("0.05", "The largest share of arrivals that may wait.")]
    service_level: Annotated[str | None, Option("80/20s", "The share to answer within a time.")]
    mean_wait: Annotated[Span | None, Option("15s", "The longest mean wait.")]
    max_abandonment: Annotated[Share | None, Option("0.03", "The largest share that may abandon.")]
    max_occupancy: Annotated[Share | None, Option("0.85", "The largest share of time that agents may be busy.")]


@group("Targets")
class RosterOptions(TypedDict, total=False):
    shrinkage: Annotated[Share, Option("0.3", "The share of paid time not spent serving.", 0)]
    min_agents: Annotated[int, Option("N", "The least staff of an open slot.", 0)]


@group("Rules")
class ArrivalsOption(TypedDict, total=False):
    arrivals: Annotated[
        Union[str, "UnitProcess", None],
        Option(
            "NAME[:CV]|mmpp:MATRIX",
            "Draw renewal arrivals with these gaps, or Markov-modulated ones, in place of the model's.",
            path="empirical",
        ),
    ]


@group("Rules")
class TuningOptions(ArrivalsOption, total=False):
    """What only some rules read. Each names its own in `Rule.options`."""

    arrival_scv: Annotated[
        float | None, Option("C2", "The variability parameter of the rule peakedness. Default: from the history.")
    ]
    correction: Annotated[
        str,
        Option(
            "auto|always|none",
            "Whether mixed-erlang corrects its hedge by the series' own past. auto leaves the weekly plan of one named "
            "--model as it is.",
            "auto",
        ),
    ]
    measure: Annotated[
        str, Option("arrivals|all-busy|queue", "The delay probability that refined-alpha and slope tune.", "arrivals")
    ]
    calibrate_on: Annotated[str, Option("model|history", "The arrivals that refined-alpha tunes on.", "model")]
    calibration_days: Annotated[
        int | None, Option("N", "The days that a rule simulates. Default: 256 or more, by volume.")
    ]


@group("Rules")
class DemandOptions(TypedDict, total=False):
    """What every rule is given to staff."""

    drift: Annotated[
        str, Option("auto|none", "Allow for a level that wanders over weeks, where the history shows one.", "auto")
    ]
    sipp: Annotated[
        str, Option("avg|min|max|mix", "Which rate within a slot to staff for, if the data are finer.", "avg")
    ]
    sipp_min: Annotated[str | None, Option("06:00-09:00", "Where mix takes the lowest rate. Default: steep rises.")]
    sipp_max: Annotated[str | None, Option("16:00-20:00", "Where mix takes the highest rate. Default: steep falls.")]


@group("Rules")
class BudgetOption(TypedDict, total=False):
    budget: Annotated[
        float | str | None,
        Option(
            "HOURS",
            "Spread this many agent-hours over all slots and series for the best service. A target then only names "
            "the measure, which is the delay probability by default.",
        ),
    ]
