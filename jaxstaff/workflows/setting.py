"""Everything about a plan but the fit: service, patience, targets and the rule's options."""

import inspect
from dataclasses import dataclass, field, replace
from typing import Any

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import Duration, Gamma
from jaxstaff.models.processes import UnitProcess
from jaxstaff.runtime.precision import in_float64
from jaxstaff.staffing.demand import Targets
from jaxstaff.staffing.table import RULES
from jaxstaff.workflows import goals
from jaxstaff.workflows.distributions import distribution
from jaxstaff.workflows.processes import process_of
from jaxstaff.workflows.sipp import variant

# What stands in a rule's place when hours are spread and no target is met.
BUDGET = "budget"
_MEASURES = {"arrivals": "delay_probability", "all-busy": "all_busy_probability", "queue": "queue_probability"}


@dataclass(frozen=True)
class Setting:
    """The options of `jaxstaff.plan`, checked, with times in hours.

    Attributes:
        service, patience: the distributions. A mean of NaN is left to the data.
        service_from: where the service time's shape comes from: `option`, `log`, or `either`, the log first.
        patience: None if nobody abandons, whatever the data say.
        own_patience: whether the user chose the patience distribution.
        arrivals: the process that simulations run on the fitted rates, in place of the fitted model.
        written: the options as they were given.
    """

    service: Duration
    service_from: str
    patience: Duration | None
    own_patience: bool
    targets: Targets
    shrinkage: float
    min_agents: int
    growth: float
    sipp: tuple[str, str | None, str | None]
    budget: float | None
    drift: bool
    arrivals: UnitProcess | None
    arrival_scv: float | None
    measure: str
    calibrate_on: str
    calibration_days: int | None
    seed: int
    written: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    @in_float64
    def of(
        cls,
        service: units.Span | None = None,
        service_dist: str | Duration | None = None,
        patience: units.Span | None = None,
        patience_dist: str | Duration | None = None,
        delay: units.Share | None = None,
        service_level: str | None = None,
        mean_wait: units.Span | None = None,
        max_abandonment: units.Share | None = None,
        max_occupancy: units.Share | None = None,
        shrinkage: units.Share = 0,
        min_agents: int = 0,
        growth: float = 1,
        sipp: str = "avg",
        sipp_min: str | None = None,
        sipp_max: str | None = None,
        budget: float | str | None = None,
        drift: str = "auto",
        arrivals: str | UnitProcess | None = None,
        arrival_scv: float | None = None,
        measure: str = "arrivals",
        calibrate_on: str = "model",
        calibration_days: int | None = None,
        seed: int = 0,
    ) -> "Setting":
        def duration(mean: Any, shape: Any, default: str, option: str) -> Duration:
            hours = None if mean is None else units.hours(mean, option)
            return distribution(default if shape is None else shape, hours, f"{option}-dist")

        from_log = service_dist == "empirical"
        endless = isinstance(patience, str) and patience.lower() == "none"
        return cls(
            service=duration(service, None if from_log else service_dist, "lognormal:1", "--service"),
            service_from="log" if from_log else "either" if service_dist is None else "option",
            patience=None if endless else duration(patience, patience_dist, "exponential", "--patience"),
            own_patience=patience_dist is not None,
            targets=goals.targets_of(delay, service_level, mean_wait, max_abandonment, max_occupancy),
            shrinkage=units.share(shrinkage, "--shrinkage", zero=True),
            min_agents=units.whole(min_agents, "--min-agents", 0, 10**7),
            growth=units.growth(growth),
            sipp=(variant(sipp, sipp_min, sipp_max), sipp_min, sipp_max),
            budget=None
            if budget is None
            else units.number(str(budget).removesuffix("h"), "--budget in agent-hours", above=True),
            drift=choice(drift, ("auto", "none"), "--drift") == "auto",
            arrivals=None if arrivals is None else process_of(arrivals),
            arrival_scv=None if arrival_scv is None else units.number(arrival_scv, "--arrival-scv", 0, 1e6),
            measure=_MEASURES[choice(measure, _MEASURES, "--measure")],
            calibrate_on=choice(calibrate_on, ("model", "history"), "--calibrate-on"),
            calibration_days=None
            if calibration_days is None
            else units.whole(calibration_days, "--calibration-days", 8, 10**5),
            seed=units.seed(seed),
        )

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Setting":
        """Take these options out of `options`."""
        written = {name: options.pop(name) for name in inspect.signature(cls.of).parameters if name in options}
        return replace(cls.of(**written), written=written)

    def rule(self, written: str) -> str:
        """The rule's name, if it can serve these targets."""
        if written == BUDGET and self.budget is not None:
            return BUDGET
        name = choice(written, RULES, "--rule")
        goals.require(self.targets)
        others = [
            goals.FLAGS[target] for target in goals.named(self.targets) if target not in ("delay", "max_occupancy")
        ]
        if RULES[name].delay_only and (others or self.targets.delay is None):
            raise InputError(
                f"The rule {name} staffs for --delay only, and cannot serve "
                f"{' or '.join(others) or '--max-occupancy alone'}. "
                "Use --rule mixed-erlang or calibrated."
            )
        if name == "peakedness" and isinstance(self.patience, Gamma) and self.patience.cv > 1:
            raise InputError(
                "The rule peakedness needs a finite patience density at 0, and a gamma with a CV over 1 has none."
            )
        return name
