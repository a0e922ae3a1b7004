"""The experiments of Heemskerk, Mandjes and Mathijsen (2022), and of He, Liu and Whitt (2016)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import jax
import numpy as np

from jaxstaff.experiments.bench import agents_of, demand_of, setting_of, simulator_of
from jaxstaff.fitting import moving_average_gains
from jaxstaff.models import MovingAverage, Poisson
from jaxstaff.queueing import offered_load, peakedness
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.simulation.streams import Stamped
from jaxstaff.workflows.options.distributions import distribution
from jaxstaff.workflows.simulator.processes import draw_times
from jaxstaff.workflows.simulator.replicate import measure

Rows = Iterator[dict[str, Any]]
_offered_load = stored_jit(offered_load, static_argnames="at")


def _sinusoid(rate: float, swing: float) -> np.ndarray:
    """Hourly rates with their peak at 16:30."""
    return rate * (1 + swing * np.sin(2 * np.pi * (np.arange(24) + 13.5) / 24))


def recovery(*, rate: float, swing: float, decay: float, var_w: float, lags: int, most_lags: int) -> Rows:
    """Table 4: fit each number of lags to the exact covariance of a known model, wrapped round the day."""
    rates, lag = _sinusoid(rate, swing), np.abs(np.subtract.outer(np.arange(24), np.arange(24)))
    by_lag = np.asarray(MovingAverage.geometric(decay, var_w, lags).autocovariance(24))
    covariance = np.diag(rates) + np.outer(rates, rates) * by_lag[np.minimum(lag, 24 - lag)]
    gains = jax.jit(lambda *given: moving_average_gains(*given, lags=most_lags, wrap=True))(rates, covariance)
    for tried, row in enumerate(np.transpose(gains)):
        yield {"lags": tried} | dict(zip(("decay", "var_w", "mse", "gain"), row, strict=True))


def busyness(
    *,
    rate: float,
    swing: float,
    service: str,
    cases: Sequence[dict[str, Any]],
    targets: Sequence[float],
    patiences: Sequence[str],
    rules: Sequence[str],
    replications: int,
    readings: Sequence[str] = ("average",),
    calibration_days: int | None = None,
    seed: int = 0,
) -> Rows:
    """Table 6 and Figures 5 and 6. `unevenness` is the standard deviation of the hourly delay probability."""
    for reading, case, target, patience, rule in product(readings, cases, targets, patiences, rules):
        setting = setting_of(
            service=service,
            service_dist="exponential",
            patience=patience,
            delay=target,
            calibration_days=calibration_days,
            seed=seed,
        )
        model = MovingAverage.geometric(case["decay"], case["var_w"], case["lags"], room=12)
        demand = demand_of(model, _sinusoid(rate, swing), 1, setting)
        load = _offered_load(model, demand.rates[0], 1.0, demand.service, at="end")
        agents = agents_of(rule, demand, setting, at=reading)
        by_slot, overall = (part.columns() for part in measure(simulator_of(demand, setting), agents, replications))
        yield (
            case
            | {
                "target": target,
                "patience": patience,
                "reading": reading,
                "rule": rule,
                "root_v": float(np.sqrt(load.mean + load.variance).mean()),
            }
            | {"mean_agents": agents.mean(), "unevenness": by_slot["delay_probability"].std()}
            | {name: overall[name][0] for name in ("delay_probability", "all_busy_probability", "queue_probability")}
        )


def peakedness_table(*, arrival_scvs: Sequence[float], services: Sequence[str]) -> Rows:
    """Table 1."""
    for scv in arrival_scvs:
        yield {"arrival_scv": scv} | {
            name: float(peakedness(scv, distribution(name, 1.0, "services"))) for name in services
        }


def stabilised(
    *,
    arrivals: str,
    service_dist: str,
    targets: Sequence[float],
    replications: int,
    patiences: Sequence[str] = ("none",),
    rate: float = 100,
    swing: float = 0.2,
    seed: int = 0,
) -> Rows:
    """Table 3 and Figure 10: the share of time with every server busy, over hours 36 to 96 from an empty start.

    The rate is rate·(1 + swing·sin t) and service takes an hour. Staffing changes every three minutes, and
    `lowest` and `highest` are over the half-hours.
    """
    slot, slots = 0.05, 96 * 20
    rates = rate * (1 - swing * np.diff(np.cos(slot * np.arange(slots + 1))) / slot)
    times = None
    for patience, target in product(patiences, targets):
        setting = setting_of(
            service="1h", service_dist=service_dist, patience=patience, delay=target, arrivals=arrivals, seed=seed
        )
        assert setting.arrivals is not None
        demand = replace(
            demand_of(Poisson(), rates, slot, setting), closed=0, lags=256, arrival_scv=setting.arrivals.scv
        )
        simulator, numbers = simulator_of(demand, setting), np.arange(replications)
        if times is None:
            times = draw_times(setting.arrivals, simulator.key, numbers, rates, slot, simulator.local)
        tally = simulator.serve(
            Stamped(times),  # type: ignore[arg-type]
            numbers,
            agents_of("peakedness", demand, setting),
            np.zeros(1, int),
            probes=1,
        )
        busy = tally.all_busy[:, 0, 36 * 20 :].mean(0).reshape(-1, 10).mean(1) / slot
        yield {
            "patience": patience,
            "target": target,
            "all_busy_probability": busy.mean(),
            "lowest": busy.min(),
            "highest": busy.max(),
        }
