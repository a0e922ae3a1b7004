"""Generated histories: series that differ in volume, shape and all three parameters."""

import numpy as np
import polars as pl

import jaxstaff as js

DAYS, SLOTS, SLOT = 92, 48, 0.5
DATES = np.datetime64("2025-01-06") + np.arange(DAYS)
HOURS = np.arange(SLOTS) * SLOT


def histories(series, seed=0):
    """Poisson counts whose rates follow the model's covariance, with peaks of 100 to 3,000 an hour."""
    rng = np.random.default_rng(seed)

    def uniform(low, high):
        return rng.uniform(low, high, (series, 1, 1))

    peak, alpha, kappa = np.exp(uniform(np.log(100), np.log(3000))), uniform(0.1, 0.8), np.exp(uniform(np.log(0.08), 0))
    rates = peak * (0.12 + 0.88 * np.exp(-(((HOURS - uniform(10, 15)) / uniform(3, 6)) ** 2)))
    r = np.exp(-kappa * SLOT)[..., 0]
    ends = np.empty((SLOTS + 1, series, DAYS))
    ends[0] = rng.normal(size=(series, DAYS))
    for slot in range(SLOTS):
        ends[slot + 1] = r * ends[slot] + np.sqrt(1 - r * r) * rng.normal(size=(series, DAYS))
    deviation = (
        np.moveaxis(ends[1:] + ends[:-1], 0, 2) / 2 * uniform(0.08, 0.18) * peak * (rates / peak) ** ((alpha + 1) / 2)
    )
    return rng.poisson(np.maximum(rates + deviation, 0) * SLOT).astype(np.float64)


def with_gaps(values, share):
    """`values` with this share of the slots missing at random."""
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


def counts_of(values, profile="day"):
    return js.Counts.from_array(values, "30m", dates=DATES, profile=profile)


def long_frame(values, first=0):
    """Histories of whole days as one row for each series and slot. A missing count is null."""
    series, days, slots = values.shape
    times = (DATES[0] + np.arange(days * slots) * np.timedelta64(86_400 // slots, "s")).astype("datetime64[ms]")
    names = pl.Series([f"queue-{first + i:06d}" for i in range(series)]).gather(
        np.repeat(np.arange(series), len(times))
    )
    calls = pl.Series(values.ravel()).fill_nan(None).cast(pl.Int32)
    return pl.DataFrame({"series": names, "time": np.tile(times, series), "calls": calls})
