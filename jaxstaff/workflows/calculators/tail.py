"""Servers for a service that must almost never overflow."""

from functools import partial
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from jaxstaff import queueing
from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import DiscreteRates, Duration, GammaRates, PoissonRates
from jaxstaff.models.rate_laws import RateLaw
from jaxstaff.options.calculators import TailOptions
from jaxstaff.options.declaration import filled, only
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.queueing.infinite_server import present_log_pgf
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.runtime.precision import in_float64
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.result import Result, workflow
from jaxstaff.workflows.calculators.capacity import least_whole
from jaxstaff.workflows.history import periods
from jaxstaff.workflows.options.distributions import distribution
from jaxstaff.workflows.options.idle import idle

LAWS = ("gamma", "poisson", "two-point", "empirical")
_SMALLEST, _LARGEST = 1e-30, 0.1
_MEMORY, _MOST_LAGS, _MOST_NODES, _ATOMS = 40, 4096, 4096, 64
# The asymptotic form treats a slot as short beside a service.
_FEWEST_SLOTS_A_SERVICE = 2
# A gamma law this narrow is a constant rate.
_LEAST_CV = 1e-6

_exact = stored_jit(queueing.overflow, static_argnames=("lags", "nodes"), purpose="long")
_asymptotic, _asymptotic_servers = stored_jit(queueing.asymptotic_overflow), stored_jit(queueing.asymptotic_servers)


@workflow
@in_float64
def tail(data: Any = None, **options: Unpack[TailOptions]) -> Result:
    """The fewest servers that are all in use with at most this `probability`, when nobody ever waits.

    The rows are `exact`, the paper's `asymptotic` form, and the `normal` approximation. In each, `probability`
    is the true one at its `servers`, and `claimed` is what the method believes.

    Args:
        data: a history. Its busiest time of day gives the law of the rate, and its slot is the default `per`.
    """
    given, reading = filled(TailOptions, options), only(ReadingOptions, options)
    service, horizon = given["service"], given["horizon"]
    calls, per, rates, rate_cv = given["calls"], given["per"], given["rates"], given["rate_cv"]
    limit = units.number(units.share(given["probability"], "--probability"), "--probability", _SMALLEST, _LARGEST)
    duration = distribution(
        given["service_dist"], None if service is None else units.hours(service, "--service"), "--service-dist"
    )
    if np.isnan(duration.mean):
        raise InputError("Give the mean service time with --service, such as --service 5m.")
    span = np.inf if horizon is None else units.hours(horizon, "--horizon")
    if data is None:
        if per is None or reading:
            raise InputError("Give either a file of history, or --calls and --per, such as --calls 100 --per 1m.")
        table = _staff(_written_law(rates, calls, rate_cv), duration, limit, units.hours(per, "--per"), span)
    else:
        if calls is not None or rate_cv is not None:
            raise InputError("Give either a file of history or --calls and --rate-cv, not both.")
        laws, slot = _measured_laws(data, rates, per, reading)
        table = pl.concat(
            _staff(law, duration, limit, slot, span).with_columns(series=pl.lit(name)) for name, law in laws.items()
        )
    return Result(table, ())


def _written_law(rates: str | RateLaw, calls: Any, rate_cv: Any) -> RateLaw:
    if isinstance(rates, RateLaw):
        idle({"calls": calls, "rate_cv": rate_cv}, ["calls", "rate_cv"], "on a law of rates that is given whole")
        return rates
    head, _, listed = str(rates).partition(":")
    name = choice(head, LAWS, "--rates")
    if name == "empirical":
        raise InputError("--rates empirical needs a file of history.")
    if (
        (rate_cv is None) == (name == "gamma")
        or (calls is None) != (name == "two-point")
        or listed.count(",") != 2 * (name == "two-point")
    ):
        raise InputError(
            "Give --calls with --rate-cv (0 for a constant rate), or --calls with --rates poisson, or just "
            "--rates two-point:LOW,HIGH,P_HIGH."
        )
    if name == "two-point":
        low, high, share = listed.split(",")
        values = [
            units.number(low, "LOW in --rates", 0, 1e9),
            units.number(high, "HIGH in --rates", 0, 1e9, above=True),
        ]
        busy = units.share(share, "P_HIGH in --rates")
        return DiscreteRates(jnp.array(values), jnp.array([1 - busy, busy]))
    mean = units.number(calls, "--calls", 0, 1e9, above=True)
    return (
        PoissonRates(mean)
        if name == "poisson"
        else GammaRates(mean, max(units.number(units.percent(rate_cv), "--rate-cv", 0, 10), _LEAST_CV))
    )


def _measured_laws(data: Any, rates: Any, per: Any, reading: dict[str, Any]) -> tuple[dict[str, RateLaw], float]:
    """Each series' law at its busiest time of day, and the slot in hours."""
    name = choice(rates, ("gamma", "empirical"), "With a history, --rates")
    counts = periods.whole_history(data, reading)
    length = (
        counts.interval if per is None else units.number(units.seconds(per, "--per"), "--per in seconds", 1, units.DAY)
    )
    values = periods.by_period(counts, length).reshape(*counts.values.shape[:2], -1)
    means, variances, count = periods.moments(values)
    residuals = (values - means[:, None]) / np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    periods.warn_if_correlated(
        residuals.reshape(len(values), -1), counts.series, "If a service spans several, more servers are needed."
    )
    laws: dict[str, RateLaw] = {}
    for row, peak in enumerate(np.where(count >= periods.FEWEST_PERIODS, means, 0).argmax(1)):
        mean, variance = means[row, peak], variances[row, peak]
        if count[row, peak] < periods.FEWEST_PERIODS or not mean > 0:
            notices.warn(
                f"Series {counts.series[row]} has no arrivals or under {periods.FEWEST_PERIODS} days, and is left out."
            )
            continue
        # The counts' own Poisson noise is no part of the rate's variance.
        excess = max(variance - mean, (_LEAST_CV * mean) ** 2)
        if variance < mean:
            notices.warn(
                f"At its peak, series {counts.series[row]} varies no more than Poisson's, and its rate is taken as "
                "constant."
            )
        seen = values[row, :, peak][~np.isnan(values[row, :, peak])]
        laws[counts.series[row]] = GammaRates(mean, excess**0.5 / mean) if name == "gamma" else _empirical(seen, excess)
    if not laws:
        raise InputError(f"No series has arrivals on at least {periods.FEWEST_PERIODS} days.")
    if name == "empirical":
        notices.warn(
            "Empirical rates never exceed the history's highest, so a very small probability is optimistic; "
            "--rates gamma is safer."
        )
    return laws, length / units.HOUR


def _empirical(seen: Floats, variance: float) -> DiscreteRates:
    """The counts, drawn in toward their mean to the rate's `variance`, as a fixed number of atoms."""
    values = seen.mean() + (seen - seen.mean()) * min((variance / max(seen.var(), 1e-12)) ** 0.5, 1)
    # Each bin of values keeps its own mean, and the highest has one to itself.
    bins = ((_ATOMS - 1) * (values - values.min()) / max(np.ptp(values), 1e-12)).astype(int)
    weights = np.bincount(bins, minlength=_ATOMS)
    atoms = np.where(weights > 0, np.bincount(bins, values, _ATOMS) / np.maximum(weights, 1), values.min())
    return DiscreteRates(jnp.asarray(atoms), jnp.asarray(weights / len(values)))


@partial(stored_jit, static_argnames="lags")
def _moments(law: RateLaw, service: Duration, slot: float, horizon: float, lags: int) -> tuple[jax.Array, jax.Array]:
    log_pgf = present_log_pgf(law, service, slot, horizon, lags)
    return jax.value_and_grad(jax.grad(lambda theta: log_pgf(jnp.exp(theta))))(0.0)


def _staff(law: RateLaw, service: Duration, limit: float, slot: float, horizon: float) -> pl.DataFrame:
    needed = min(_MEMORY * float(service.mean), horizon) / slot
    if needed > _MEMORY * _MOST_LAGS / 8:
        raise InputError(f"A service spans more than {_MOST_LAGS // 8} slots; give the arrivals over a longer --per.")
    lags = int(min(16 ** np.ceil(np.log2(max(needed, 16)) / 4), _MOST_LAGS))
    mean, variance = map(float, _moments(law, service, slot, horizon, lags=lags))

    def exact(servers: float) -> float:
        nodes = 256
        while (found := _exact(law, service, float(servers), slot, horizon, lags=lags, nodes=nodes)).status:
            if found.status != queueing.Status.INACCURATE or (nodes := 4 * nodes) > _MOST_NODES:
                raise InputError(
                    f"The tail at {servers:,.0f} servers cannot be computed accurately for these rates; "
                    "try --rates gamma."
                )
        return float(np.exp(found.log_probability))

    least = least_whole(
        lambda trial: exact(trial[0]) <= limit, np.array([mean]), np.array([-ndtri(limit) * variance**0.5])
    )[0]
    rows: list[tuple[Any, ...]] = [("exact", least, exact(least), None)]
    if service.mean >= _FEWEST_SLOTS_A_SERVICE * slot and np.isfinite(
        level := float(_asymptotic_servers(law, service, limit, slot, horizon))
    ):
        rows.append(
            (
                "asymptotic",
                np.ceil(level),
                float(np.exp(_asymptotic(law, service, np.ceil(level), slot, horizon).log_probability)),
                level,
            )
        )
    else:
        notices.inform("The asymptotic form is left out, since it needs services that span several slots.")
    level = mean - ndtri(limit) * variance**0.5
    rows.append(("normal", np.ceil(level), ndtr((mean - np.ceil(level)) / variance**0.5), level))
    listed = [(method, int(servers), exact(servers), claimed, level, mean) for method, servers, claimed, level in rows]
    columns = {"method": pl.String, "servers": pl.Int64} | dict.fromkeys(
        ("probability", "claimed", "fractional_servers", "mean_present"), pl.Float64
    )
    return pl.DataFrame(listed, columns, orient="row")
