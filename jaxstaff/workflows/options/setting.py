"""Everything about a plan but its forecast and rule: service, patience, targets and the rule's options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import Duration
from jaxstaff.models.processes import UnitProcess
from jaxstaff.options.declaration import filled, only
from jaxstaff.options.planning import SettingOptions
from jaxstaff.options.staffing import BudgetOption, TargetOptions
from jaxstaff.runtime.precision import in_float64
from jaxstaff.staffing.demand import Targets
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.contacts import Retry, needs_patience, retry_of, slowdown_of
from jaxstaff.workflows.options.distributions import distribution
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.processes import process_of

_MEASURES = {"arrivals": "delay_probability", "all-busy": "all_busy_probability", "queue": "queue_probability"}


class Sipp(NamedTuple):
    """Which rate within a slot to staff for, and for the variant `mix` the windows of the lowest and the highest."""

    variant: str
    min_hours: str | None
    max_hours: str | None

    @classmethod
    def of(cls, variant: str, min_hours: str | None, max_hours: str | None) -> "Sipp":
        name = choice(variant, ("avg", "min", "max", "mix"), "--sipp")
        if name != "mix" and (min_hours or max_hours):
            raise InputError("--sipp-min and --sipp-max are the windows of --sipp mix; give that too.")
        return cls(name, min_hours, max_hours)


@dataclass(frozen=True)
class Setting:
    """The options of `jaxstaff.plan`, checked, with times in hours.

    Attributes:
        service, patience: the distributions. A mean of NaN is left to the data.
        service_from: where the service time's shape comes from: `option`, `log`, or `either`, the log first.
        patience: None if nobody abandons, whatever the data say.
        own_patience: whether the user chose the patience distribution.
        slowdown: the factor on the service time for each number of chats that an agent may hold. None is one at a time.
        retry: None if nobody calls again.
        arrivals: the process that simulations run on the fitted rates, in place of the fitted model.
        written: the options as they were given.
    """

    service: Duration
    service_from: str
    patience: Duration | None
    own_patience: bool
    slowdown: tuple[float, ...] | None
    retry: Retry | None
    targets: Targets
    shrinkage: float
    min_agents: int
    growth: float
    sipp: Sipp
    budget: float | None
    drift: bool
    correction: str
    arrivals: UnitProcess | None
    arrival_scv: float | None
    measure: str
    calibrate_on: str
    calibration_days: int | None
    seed: int
    written: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    @in_float64
    def of(cls, given: Mapping[str, Any]) -> "Setting":
        """The setting that these options describe. Those of other groups are passed over."""
        written = only(SettingOptions, given) | only(BudgetOption, given)
        options = filled(SettingOptions, given) | filled(BudgetOption, given)

        def parsed(name: str, parse: Callable[..., Any], *bounds: Any) -> Any:
            return None if options[name] is None else parse(options[name], units.flag(name), *bounds)

        def duration(name: str, shape: Any) -> Duration:
            return distribution(shape, parsed(name, units.hours), f"--{name}-dist")

        shape = options["service_dist"]
        from_log = shape == "empirical"
        endless = str(options["patience"] or "").lower() == "none"
        retry = retry_of(given)
        if endless and retry is not None:
            raise needs_patience()
        if endless:
            idle(written, ["patience_dist"], "with --patience none")
        return cls(
            service=duration("service", "lognormal:1" if from_log or shape is None else shape),
            service_from="log" if from_log else "either" if shape is None else "option",
            patience=None if endless else duration("patience", options["patience_dist"] or "exponential"),
            own_patience=options["patience_dist"] is not None,
            slowdown=slowdown_of(given),
            retry=retry,
            targets=goals.targets_of(**filled(TargetOptions, given)),
            shrinkage=units.share(options["shrinkage"], "--shrinkage", zero=True),
            min_agents=parsed("min_agents", units.whole, 0, 10**7),
            growth=units.growth(options["growth"]),
            sipp=Sipp.of(options["sipp"], options["sipp_min"], options["sipp_max"]),
            budget=parsed("budget", _agent_hours),
            drift=choice(options["drift"], ("auto", "none"), "--drift") == "auto",
            correction=choice(options["correction"], ("auto", "always", "none"), "--correction"),
            arrivals=None if options["arrivals"] is None else process_of(options["arrivals"]),
            arrival_scv=parsed("arrival_scv", units.number, 0, 1e6),
            measure=_MEASURES[choice(options["measure"], _MEASURES, "--measure")],
            calibrate_on=choice(options["calibrate_on"], ("model", "history"), "--calibrate-on"),
            calibration_days=parsed("calibration_days", units.whole, 8, 10**5),
            seed=units.seed(options["seed"]),
            written=written,
        )


def _agent_hours(written: Any, option: str) -> float:
    return units.number(str(written).removesuffix("h"), f"{option} in agent-hours", above=True)
