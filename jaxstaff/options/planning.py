"""The options of each command that plans."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, Union

from jaxstaff.common.files import PathLike
from jaxstaff.common.units import Span
from jaxstaff.options.catalogue import BASELINE_RULE, DEFAULT_RULE, RULE_MODULES
from jaxstaff.options.declaration import Option, declared, group
from jaxstaff.options.fitting import FitOptions
from jaxstaff.options.forecasting import EventsOption, ForecastingOptions, SuppliedOption
from jaxstaff.options.running import SeedOption
from jaxstaff.options.scheduling import CoverOptions, RequireOption, ShiftOptions
from jaxstaff.options.staffing import (
    BudgetOption,
    ChatOptions,
    DemandOptions,
    DurationOptions,
    GrowthOption,
    HistoryRetryOptions,
    MeanServiceOption,
    RosterOptions,
    TargetOptions,
    TuningOptions,
)

if TYPE_CHECKING:
    from numpy.typing import NDArray


class FixedOptions(
    DurationOptions,
    ChatOptions,
    HistoryRetryOptions,
    RosterOptions,
    DemandOptions,
    TuningOptions,
    SeedOption,
    total=False,
):
    """The part of a setting that a sweep does not vary."""


class SettingOptions(MeanServiceOption, TargetOptions, GrowthOption, FixedOptions, total=False):
    """All that a plan depends on besides its forecast, and its rule or budget."""


@group("Rules")
class RuleOption(TypedDict, total=False):
    rule: Annotated[str, Option("NAME", f"One of {', '.join(RULE_MODULES)}.", DEFAULT_RULE)]


@group("Service")
class GroupsOption(TypedDict, total=False):
    groups: Annotated[
        Any, Option("FILE", "A TOML file of the groups of agents, and the series that each serves.", path="read")
    ]


class PlanningOptions(RuleOption, ForecastingOptions, SuppliedOption, SettingOptions, FitOptions, total=False):
    """From a history to agents."""


@group("Backtest")
class SplitOptions(TypedDict, total=False):
    train: Annotated[
        Any, Option("A..B", "The dates to fit on, or day numbers for an undated array. Default: those before the test.")
    ]
    test: Annotated[Any, Option("C..D", "The days to replay. Default: those after the training, or the last third.")]


@group("Backtest")
class RollingOptions(SplitOptions, total=False):
    rolling: Annotated[bool, Option("", "Refit as the test days go by.", False)]
    refit: Annotated[Span | None, Option("1w", "How often --rolling refits. Default: 1w.")]
    lookback: Annotated[
        Span | None, Option("8w", "How far back each fit of --rolling or --ahead looks. Default: to the start.")
    ]
    ahead: Annotated[
        Any, Option("1w|A..B", "Test dated plans: one for each span of this length in turn, or one for these dates.")
    ]
    lead: Annotated[Span | None, Option("1w", "How long before it starts each dated plan is made. Default: 0d.")]


@group("Plan")
class PlanOptions(PlanningOptions, GroupsOption, BudgetOption, SplitOptions, ShiftOptions, total=False):
    out: Annotated[
        PathLike | None, Option("DIR", "Write the plan's tables, its fit and report.html in this folder.", path="write")
    ]
    backtest: Annotated[bool, Option("", "Also backtest the rule beside Erlang's, for the report.", False)]


class ScheduleOptions(RequireOption, ShiftOptions, PlanningOptions, GroupsOption, BudgetOption, total=False):
    """From a history, or a table of requirements, to shifts."""


@group("Backtest")
class BacktestOptions(
    RollingOptions, EventsOption, SettingOptions, GroupsOption, BudgetOption, ShiftOptions, FitOptions, total=False
):
    staff: Annotated[
        Any, Option("FILE", "Also replay your own schedule or staffing, in the form that simulate takes.", path="read")
    ]
    rule: Annotated[
        str | Sequence[str],
        Option("NAME[,NAME]", f"Any of {', '.join(RULE_MODULES)}.", f"{DEFAULT_RULE},{BASELINE_RULE}"),
    ]
    replications: Annotated[
        int | None, Option("N", "How often to replay with new service times. Default: 2 to 32, by volume.")
    ]


@group("Simulate")
class SimulateOptions(PlanningOptions, GroupsOption, CoverOptions, total=False):
    staff: Annotated[
        Any,
        Option(
            "FILE",
            "Your staffing: a schedule, or the columns start and agents; perhaps series or group, and date or day. "
            "Default: the plan's.",
            path="read",
        ),
    ]
    replications: Annotated[int, Option("N", "How many times to simulate the plan's days.", 200)]
    infinite: Annotated[
        bool, Option("", "Serve everyone at once, and compare the number in service with the agents.", False)
    ]


@group("Sensitivity")
class SensitivityOptions(PlanningOptions, total=False):
    by_slot: Annotated[bool, Option("", "Also differentiate each slot's hours; the command prints those.", False)]
    influence: Annotated[
        bool, Option("", "Find each day's influence; the command prints the days, the most influential first.", True)
    ]


_Listed = Union[str, Sequence[Any], "NDArray[Any]", None]
_SWEPT = declared(SettingOptions)


class SweepOptions(RuleOption, ForecastingOptions, SuppliedOption, FixedOptions, FitOptions, total=False):
    """Those of a plan, with a list for any of these."""

    growth: Annotated[float | _Listed, _SWEPT["growth"]]
    service: Annotated[Span | _Listed, _SWEPT["service"]]
    delay: Annotated[float | _Listed, _SWEPT["delay"]]
    service_level: Annotated[_Listed, _SWEPT["service_level"]]
    mean_wait: Annotated[Span | _Listed, _SWEPT["mean_wait"]]
    max_abandonment: Annotated[float | _Listed, _SWEPT["max_abandonment"]]
    max_occupancy: Annotated[float | _Listed, _SWEPT["max_occupancy"]]


@group("Demo")
class DemoOptions(SeedOption, total=False):
    out: Annotated[
        PathLike | None, Option("DIR", "Write the plan, its fit and report.html in this folder.", path="write")
    ]
