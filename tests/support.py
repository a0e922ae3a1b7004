"""Slow, plain counterparts of the kernels, and generated data. Nothing here calls the code that it checks."""

import heapq
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import multivariate_normal

import jaxstaff as js

ROOT = Path(__file__).parent.parent
RATES = 200 + 700 * np.sin(np.linspace(0.1, 2.9, 12)) ** 2
BY_WEEKDAY = np.array([1.6, 1.2, 1.0, 1.0, 0.9, 0.5, 0.3])


def reference(name):
    return pl.read_csv(ROOT / "tests" / "reference" / f"{name}.csv", infer_schema_length=None)


def dense_covariance(rates, slot, alpha, kappa, sigma):
    """Σ from its defining formulas, in high precision where they cancel."""
    import mpmath

    d, lag = rates ** ((alpha + 1) / 2), np.abs(np.subtract.outer(*[np.arange(len(rates))] * 2))
    if kappa == 0:
        return np.diag(rates * slot) + np.outer(d, d) * (sigma * slot) ** 2
    with mpmath.workdps(40):
        x = mpmath.mpf(kappa) * slot
        c0, c1 = (
            float(sigma**2 * top / mpmath.mpf(kappa) ** 3) for top in (x + mpmath.expm1(-x), mpmath.expm1(-x) ** 2 / 2)
        )
    return np.diag(rates * slot) + np.outer(d, d) * np.where(
        lag == 0, c0, c1 * np.exp(-kappa * slot * np.maximum(lag - 1, 0))
    )


def dense_log_likelihood(counts, slot, *parameters):
    means = np.nanmean(counts, 0)
    covariance, total = dense_covariance(means / slot, slot, *parameters), 0.0
    for day in counts:
        if (seen := ~np.isnan(day) & (means > 0)).any():
            total += multivariate_normal(means[seen], covariance[np.ix_(seen, seen)]).logpdf(day[seen])
    return total


def gaussian_counts(rng, shape, rates=RATES, slot=0.5, parameters=(0.5, 0.3, 0.8)):
    drawn = rng.multivariate_normal(rates * slot, dense_covariance(rates, slot, *parameters), shape)
    return np.maximum(np.rint(drawn), 0)


def centre(series, seed=0, days=42):
    values = gaussian_counts(np.random.default_rng(seed), (series, days))
    names = [f"queue {i}" for i in range(series)]
    return js.Counts.from_array(
        values, "30m", series=names, start="08:00", dates=np.datetime64("2025-03-03") + np.arange(days)
    )


def weekday_centre(seed=0, weeks=6):
    rng = np.random.default_rng(seed)
    values = np.stack([gaussian_counts(rng, weeks, RATES * volume) for volume in BY_WEEKDAY], 1).reshape(-1, 12)
    dates = np.datetime64("2025-03-03") + np.arange(7 * weeks)
    return js.Counts.from_array(values, "30m", series=["queue"], start="08:00", dates=dates, profile="weekday")


def long_frame(counts):
    series, days, slots = counts.values.shape
    starts = (counts.start + counts.interval * np.arange(slots)).astype("timedelta64[s]")
    times = np.tile((counts.dates[:, None] + starts).ravel().astype("datetime64[ms]"), series)
    return pl.DataFrame(
        {"series": np.repeat(counts.series, days * slots), "time": times, "calls": counts.values.ravel()}
    ).fill_nan(None)


def heap_waits(arrivals, services, changes, servers, patience=None):
    """First come, first served, by a heap of departures. `servers[i]` holds from `changes[i]`."""
    busy, clock, waits = [], -np.inf, []
    for i, (arrival, service) in enumerate(zip(arrivals, services, strict=True)):
        clock = max(clock, arrival)
        while clock < np.inf:
            while busy and busy[0] <= clock:
                heapq.heappop(busy)
            period = np.searchsorted(changes, clock, side="right")
            if period and len(busy) < servers[period - 1]:
                break
            clock = min(busy[0] if busy else np.inf, changes[period] if period < len(changes) else np.inf)
        if patience is not None and clock - arrival > patience[i]:
            waits.append(patience[i])
        else:
            waits.append(clock - arrival)
            heapq.heappush(busy, clock + service)
    return np.array(waits)


def birth_death(agents, load, patience, within):
    """Erlang A from the balance equations: delay, late, mean wait and abandonment, in service times."""
    from scipy.linalg import expm

    queue = int(max(load - agents, 0) * patience + 12 * np.sqrt(load * patience) + 40)
    n = np.arange(1, agents + queue + 1)
    logs = np.concatenate(
        [[0], np.cumsum(np.log(load / (np.minimum(n, agents) + np.maximum(n - agents, 0) / patience)))]
    )
    p = np.exp(logs - logs.max())
    p /= p.sum()
    length = p[agents:] @ np.arange(queue + 1)
    # An arrival behind j others moves up at the rate agents + j/patience, and gives up at 1/patience.
    moves = agents + np.arange(queue + 1) / patience
    generator = np.diag(np.concatenate([[0], -moves - 1 / patience])) + np.diag(moves, -1)
    answered = p[:agents].sum() + p[agents:] @ expm(generator * within)[1:, 0]
    return p[agents:].sum(), 1 - answered, length / load, length / (load * patience)


def central(function, x, step=1e-5):
    """The central difference of `function` at a number, with a relative step."""
    h = step * max(abs(x), 1e-2)
    return np.asarray((function(x + h) - function(x - h)) / (2 * h))[()]
