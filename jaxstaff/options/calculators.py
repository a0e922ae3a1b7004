"""The options of `erlang`, `capacity` and `tail`."""

from typing import TYPE_CHECKING, Annotated, Union

from jaxstaff.common.units import Share, Span
from jaxstaff.options.declaration import Option, group
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.options.staffing import SHAPES, ChatOptions, GrowthOption, RetryOptions, RosterOptions, TargetOptions

if TYPE_CHECKING:
    from jaxstaff.models import Duration
    from jaxstaff.models.rate_laws import RateLaw


Calls = Annotated[float, Option("100", "The expected arrivals.", required=True, heading="Slot")]
Per = Annotated[Span, Option("30m", "The time in which they come.", required=True, heading="Slot")]


@group("Slot")
class ErlangOptions(TargetOptions, RosterOptions, GrowthOption, ChatOptions, RetryOptions, total=False):
    service: Annotated[Span, Option("3m", "The mean service time.", required=True)]
    patience: Annotated[Span | None, Option("2m", "The mean time that callers will wait.")]
    rate_cv: Annotated[Share, Option("0.15", "The coefficient of variation of an uncertain rate.", 0)]
    agents: Annotated[
        float | None, Option("N", "Evaluate this staff, in place of meeting a target. --service-level sets the time.")
    ]


@group("Capacity")
class CapacityOptions(ReadingOptions, total=False):
    mean: Annotated[float | None, Option("100", "The mean demand a period, which is taken as gamma-Poisson.")]
    variance: Annotated[float | None, Option("400", "Its variance, at least the mean.")]
    per: Annotated[Span | None, Option("1d", "With a history, the length of a period. Default: a day.")]
    capacity: Annotated[int | None, Option("N", "Evaluate this capacity a period.")]
    mean_backlog: Annotated[float | None, Option("5", "The largest mean backlog.")]
    p_empty: Annotated[Share | None, Option("0.8", "The least share of periods that end with no backlog.")]
    max_backlog: Annotated[
        int | None, Option("N", "A backlog not to be exceeded in the share --quantile of periods. Exact method only.")
    ]
    quantile: Annotated[
        Share | None, Option("0.95", "Also give this quantile of the backlog. Default with --max-backlog: 95%.")
    ]


@group("Tail")
class TailOptions(ReadingOptions, total=False):
    probability: Annotated[Share, Option("1e-9", "The largest probability that every server is in use.", required=True)]
    service: Annotated[Span | None, Option("5m", "The mean service time.")]
    service_dist: Annotated[
        Union[str, "Duration"], Option("NAME[:CV]", f"Its shape: {SHAPES}.", "lognormal:1", path="empirical")
    ]
    calls: Annotated[float | None, Option("100", "The mean arrivals in a slot.")]
    per: Annotated[Span | None, Option("1m", "The slot, for which the rate is drawn afresh. Default: a history's own.")]
    rate_cv: Annotated[Share | None, Option("0.3", "The coefficient of variation of gamma rates.")]
    rates: Annotated[
        Union[str, "RateLaw"],
        Option(
            "LAW", "The rate's law: gamma, poisson, two-point:LOW,HIGH,P_HIGH, or with a history empirical.", "gamma"
        ),
    ]
    horizon: Annotated[Span | None, Option("8h", "The time since an empty start. Default: the steady state.")]
