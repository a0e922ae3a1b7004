"""The batched fit, beside a SciPy loop."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

import jaxstaff as js
from benchmarks.data import DAYS, SLOTS, counts_of, histories
from benchmarks.timing import Row, paired

_SAMPLE = 200
_LAG = np.abs(np.subtract.outer(np.arange(SLOTS), np.arange(SLOTS)))


def scipy_fit(counts):
    """The REML log-likelihood at L-BFGS-B's optimum: dense Cholesky on the scatter matrix, from a moment start.

    Its coordinates are centred and decorrelated, as ours are. It finds no standard errors.
    """
    means = counts.mean(0)
    residuals = (counts - means) / np.sqrt(means)
    scatter, level = residuals.T @ residuals, np.log(means) - np.average(np.log(means), weights=means)
    constant = (DAYS - 1) * np.log(2 * np.pi * means).sum() / 2

    def loss(point):
        x, loading = np.exp(point[2]), np.exp(point[0] * level / 2 + point[1] / 2)
        by_lag = np.exp(-x * np.arange(-1, SLOTS - 1)) * np.expm1(-x) ** 2 / (2 * (x + np.expm1(-x)))
        by_lag[0] = 1
        factor = cho_factor(np.eye(SLOTS) + np.outer(loading, loading) * by_lag[_LAG], check_finite=False)
        return (DAYS - 1) * np.log(np.diag(factor[0])).sum() + np.trace(
            cho_solve(factor, scatter, check_finite=False)
        ) / 2

    start = [0.5, np.log(max(np.trace(scatter) / (DAYS * SLOTS) - 1, 0.05)), np.log(0.15)]
    return -(minimize(loss, start, method="L-BFGS-B", bounds=[(0, 1), (-8, 12), (-8, 4)]).fun + constant)


def run(**options):
    values = histories(10_000)

    def fit(values, profile="day"):
        counts = counts_of(values, profile)
        return lambda: js.fit(counts, model="gcir", **options).table

    for series in (4096, 10_000):
        ours, peer = paired(fit(values[:series]), lambda: [scipy_fit(counts) for counts in values[:_SAMPLE]], 5)
        assert ours.result["loglik"].null_count() == 0
        np.testing.assert_allclose(ours.result["loglik"][:_SAMPLE], peer.result, atol=1e-3, rtol=0)
        theirs = peer._replace(seconds=peer.seconds * series / _SAMPLE)
        work = f"`js.fit`, `gcir`, {series:,} series of 92 days by 48 slots, with standard errors"
        yield Row(
            work,
            ours.text,
            f"SciPy L-BFGS-B loop, timed on {_SAMPLE}",
            theirs.text,
            f"{theirs.seconds / ours.seconds:.0f} times as fast",
            ours.first,
        )
    gappy = np.where(np.random.default_rng(1).random(values.shape) < 0.05, np.nan, values)
    for work, case in (
        ("5% of slots missing", (gappy,)),
        ("weekday profiles", (values, "weekday")),
        ("both", (gappy, "weekday")),
    ):
        harder, ours = paired(fit(*case), fit(values))
        assert harder.result["loglik"].null_count() == 0
        yield Row(
            f"The same with {work}",
            harder.text,
            "the complete case",
            ours.text,
            f"{harder.seconds / ours.seconds:.1f} times as long",
            harder.first,
        )
