"""The history that the tests of dated forecasts share, and with it their compiled kernels."""

import numpy as np

import jaxstaff as js

# A Monday. The history ends on Sunday 2025-06-22, after Memorial Day and Juneteenth, and before 4 July.
DATES = np.datetime64("2025-03-03") + np.arange(140)
DAYS = 112
PROFILE = 80 * (1 + np.sin(np.pi * (np.arange(12) + 0.5) / 12) ** 2)
TRUTH = np.array([1.3, 1, 1, 1, 0.9, 0.5, 0])[np.arange(140) % 7, None] * PROFILE * 1.002 ** np.arange(140)[:, None]
HOLIDAYS = np.isin(DATES, np.array(["2025-05-26", "2025-06-19", "2025-07-04"], "datetime64[D]"))


def drawn(truth=TRUTH, series=1, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(truth * rng.gamma(400, 1 / 400, (series, len(truth), 1))).astype(float)


def counts_of(values, days=DAYS):
    return js.Counts.from_array(values[:, :days], "30m", start="09:00", dates=DATES[:days], profile="weekday")
