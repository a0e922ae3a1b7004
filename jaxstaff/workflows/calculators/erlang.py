"""One slot, by Erlang's formulas."""

from typing import Unpack

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.calculators import Calls, ErlangOptions, Per
from jaxstaff.options.declaration import filled
from jaxstaff.options.staffing import TargetOptions
from jaxstaff.queueing.chats import Chats
from jaxstaff.queueing.contacts import Returns, returns_of
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.runtime.precision import in_float64
from jaxstaff.staffing.inversion import Queue
from jaxstaff.staffing.rounding import whole
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.contacts import needs_patience, retry_of, slowdown_of
from jaxstaff.workflows.options.idle import idle

_LARGEST_LOAD = 1e9
_agents, _performance = stored_jit(Queue.agents), stored_jit(Queue.performance)
_returns, _settling = stored_jit(returns_of), stored_jit(Chats.settling)


@workflow
@in_float64
def erlang(calls: Calls, per: Per, **options: Unpack[ErlangOptions]) -> Result:
    """Staff one slot by Erlang C, or by Erlang A with `patience`; or evaluate a given number of `agents`.

    Args:
        calls: the expected arrivals. With `retry` they are first attempts, and the measures are shares of all attempts.
        per: the time in which they come, such as `30m`.
    """
    given = filled(ErlangOptions, options)
    service = units.hours(given["service"], "--service")
    load = units.number(calls, "--calls") * units.growth(given["growth"]) * service / units.hours(per, "--per")
    units.number(load, "The load in erlangs", 0, _LARGEST_LOAD)
    cv = units.number(units.percent(given["rate_cv"]), "--rate-cv", 0, 10)
    shrinkage = units.share(given["shrinkage"], "--shrinkage", zero=True)
    least = units.whole(given["min_agents"], "--min-agents")
    targets = goals.targets_of(**filled(TargetOptions, options))
    patience = None if given["patience"] is None else units.hours(given["patience"], "--patience")
    queue = Queue(np.float64(load), np.float64(cv * load) ** 2 if cv else None, service, patience)  # type: ignore[arg-type]
    slowdown, retry = slowdown_of(options), retry_of(options)
    queue = queue.holding(None if slowdown is None else Chats.of(slowdown))
    if retry is not None:
        if patience is None:
            raise needs_patience()
        settling = service * (1 if queue.chats is None else float(_settling(queue.chats, queue.load)))
        returns = Returns(*map(float, _returns(retry.share, retry.after, settling, patience)))
        queue = queue._replace(returns=returns)
        if not returns.prompt:
            idle(options, ["retry_after"], "on one steady slot when it is this long: retries meet the queue afresh")
    # The load in agents, who may each hold several chats.
    work = float(queue.load)
    if given["agents"] is None:
        goals.require(targets)
        goals.check_patience(targets, patient=patience is not None, bounded=not cv)
        fractional = float(_agents(queue, targets))
        if not np.isfinite(fractional):
            raise InputError("No number of agents was found that meets the targets; are they far too strict?")
        staff = max(float(whole(fractional)), least * (load > 0))
        # Erlang C needs more agents than load, however lax the target.
        if patience is None and not cv and 0 < staff <= work:
            staff += 1
    else:
        staff = fractional = units.number(given["agents"], "--agents", 0, 10 * _LARGEST_LOAD)
        unused = [name for name in (*goals.FLAGS, "min_agents") if name != "service_level"]
        idle(options, unused, "with --agents, which is evaluated as it is")
    found = _performance(queue, np.float64(staff), targets.within)
    if patience is None and staff <= work and load > 0:
        notices.warn(
            f"The queue is unstable: {staff:g} agents cannot carry a load of {load:g} erlangs, "
            "so the wait grows without end."
        )
    row = {
        "load": load,
        "agents": int(staff) if float(staff).is_integer() else staff,
        "scheduled": int(goals.scheduled(staff, shrinkage)),
        "fractional_agents": fractional,
        "delay_probability": float(found.delay_probability),
        "service_level": max(float(found.service_level), 0.0),
        "mean_wait_s": pl.Series([float(found.mean_wait) * units.HOUR]).replace(np.inf, None),
        "abandonment": float(found.abandonment),
        "occupancy": float(queue.occupancy(np.float64(staff), found)),  # type: ignore[arg-type]
    }
    if retry is not None:
        fresh = load / service * units.hours(per, "--per")
        row["retries"] = fresh * (float(queue.attempts(found.abandonment)) - 1)
        notices.inform(
            f"The {fresh:,.10g} calls are taken as first attempts, and bring {row['retries']:,.1f} retries. "
            "A count from a report already holds its retries."
        )
    return Result(pl.DataFrame(row).cast({pl.Int32: pl.Int64}), ())
