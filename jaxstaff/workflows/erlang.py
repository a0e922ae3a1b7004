"""One slot, by Erlang's formulas."""

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.runtime.precision import in_float64
from jaxstaff.staffing.inversion import Queue
from jaxstaff.staffing.rounding import whole
from jaxstaff.workflows import goals
from jaxstaff.workflows.result import Result

_LARGEST_LOAD = 1e9
_agents, _performance = quick_jit(Queue.agents), quick_jit(Queue.performance)


@in_float64
def erlang(
    calls: float,
    per: units.Span,
    *,
    service: units.Span,
    agents: float | None = None,
    rate_cv: units.Share = 0,
    patience: units.Span | None = None,
    delay: units.Share | None = None,
    service_level: str | None = None,
    mean_wait: units.Span | None = None,
    max_abandonment: units.Share | None = None,
    max_occupancy: units.Share | None = None,
    shrinkage: units.Share = 0,
    min_agents: int = 0,
    growth: float = 1,
) -> Result:
    """Staff one slot of `calls` arrivals in the time `per`, or evaluate a given number of `agents`.

    This is Erlang C, or Erlang A with `patience`. `rate_cv` is the coefficient of variation of an uncertain
    rate. The targets are those of `jaxstaff.plan`; with `agents`, `service_level` only sets the time.
    """
    mean_service = units.hours(service, "--service")
    load = units.number(calls, "--calls") * units.growth(growth) * mean_service / units.hours(per, "--per")
    units.number(load, "The load in erlangs", 0, _LARGEST_LOAD)
    cv = units.number(units.percent(rate_cv), "--rate-cv", 0, 10)
    lost = units.share(shrinkage, "--shrinkage", zero=True)
    least = units.whole(min_agents, "--min-agents")
    targets = goals.targets_of(delay, service_level, mean_wait, max_abandonment, max_occupancy)
    bearing = None if patience is None else units.hours(patience, "--patience")
    queue = Queue(np.float64(load), np.float64(cv * load) ** 2 if cv else None, mean_service, bearing)  # type: ignore[arg-type]
    if agents is None:
        goals.require(targets)
        goals.check_patience(targets, patient=bearing is not None, bounded=not cv)
        fractional = float(_agents(queue, targets))
        if not np.isfinite(fractional):
            raise InputError("No number of agents was found that meets the targets; are they far too strict?")
        staff = max(float(whole(fractional)), least * (load > 0))
        # Erlang C needs more agents than load, however lax the target.
        staff += bearing is None and not cv and 0 < staff <= load
    else:
        staff = fractional = units.number(agents, "--agents", 0, 10 * _LARGEST_LOAD)
    found = _performance(queue, np.float64(staff), targets.within)
    with notices.collecting() as heard:
        if bearing is None and staff <= load and load > 0:
            notices.warn(
                "The queue is unstable: "
                f"{staff:g} agents cannot carry a load of {load:g} erlangs, so the wait grows without end."
            )
    row = {
        "load": load,
        "agents": int(staff) if float(staff).is_integer() else staff,
        "scheduled": int(goals.scheduled(staff, lost)),
        "fractional_agents": fractional,
        "delay_probability": float(found.delay_probability),
        "service_level": max(float(found.service_level), 0.0),
        "mean_wait_s": pl.Series([float(found.mean_wait) * units.HOUR]).replace(np.inf, None),
        "abandonment": float(found.abandonment),
        "occupancy": float(queue.occupancy(np.float64(staff), found)),  # type: ignore[arg-type]
    }
    return Result(pl.DataFrame(row).cast({pl.Int32: pl.Int64}), tuple(heard))
