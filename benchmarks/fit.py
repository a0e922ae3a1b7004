"""The batched fit, beside a SciPy loop."""

from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

import jaxstaff as js
from benchmarks.data import DAYS, SLOTS, counts_of, histories, with_gaps
from benchmarks.timing import Row, compared, paired

_SERIES, _SAMPLE = 10_000, 200
_LAG = np.abs(np.subtract.outer(np.arange(SLOTS), np.arange(SLOTS)))


def scipy_fit(counts, *, analytic):
    """The REML log-likelihood at L-BFGS-B's optimum: dense Cholesky on the scatter matrix, from a moment start.

    Its coordinates are centred and decorrelated, as ours are. It finds no standard errors.
    """
    means = counts.mean(0)
    residuals = (counts - means) / np.sqrt(means)
    scatter, level = residuals.T @ residuals, np.log(means) - np.average(np.log(means), weights=means)
    constant = (DAYS - 1) * np.log(2 * np.pi * means).sum() / 2

    def factorised(point):
        x, loading = np.exp(point[2]), np.exp(point[0] * level / 2 + point[1] / 2)
        by_lag = np.exp(-x * np.arange(-1, SLOTS - 1)) * np.expm1(-x) ** 2 / (2 * (x + np.expm1(-x)))
        by_lag[0] = 1
        extra = np.outer(loading, loading) * by_lag[_LAG]
        factor = cho_factor(np.eye(SLOTS) + extra, check_finite=False)
        return extra, factor, (DAYS - 1) * np.log(np.diag(factor[0])).sum()

    def loss(point):
        _, factor, determinant = factorised(point)
        return determinant + np.trace(cho_solve(factor, scatter, check_finite=False)) / 2

    def loss_and_gradient(point):
        """A change dΣ of the covariance moves the loss by ½ tr(((n − 1)Σ⁻¹ − Σ⁻¹SΣ⁻¹) dΣ)."""
        extra, factor, determinant = factorised(point)
        inverse, x = cho_solve(factor, np.eye(SLOTS), check_finite=False), np.exp(point[2])
        solved = inverse @ scatter
        weighted = ((DAYS - 1) * inverse - solved @ inverse) * extra / 2
        log_slopes = x * (2 / np.expm1(x) + np.expm1(-x) / (x + np.expm1(-x)) - np.arange(-1, SLOTS - 1))
        log_slopes[0] = 0
        rows = weighted.sum(1)
        return determinant + np.trace(solved) / 2, np.array(
            [rows @ level, rows.sum(), np.vdot(weighted, log_slopes[_LAG])]
        )

    start = [0.5, np.log(max(np.trace(scatter) / (DAYS * SLOTS) - 1, 0.05)), np.log(0.15)]
    objective, bounds = loss_and_gradient if analytic else loss, [(0, 1), (-8, 12), (-8, 4)]
    return -(minimize(objective, start, method="L-BFGS-B", jac=analytic or None, bounds=bounds).fun + constant)


def run(device):
    values = histories(_SERIES)

    def fit(values, profile="day"):
        counts = counts_of(values, profile)
        return lambda: js.fit(counts, model="gcir", device=device).table

    def loop(analytic):
        return [scipy_fit(counts, analytic=analytic) for counts in values[:_SAMPLE]]

    for work, gradient, analytic in (
        (f"`js.fit`, `gcir`, {_SERIES:,} series of 92 days by 48 slots, with standard errors", "differences", False),
        ("The same", "an analytic gradient", True),
    ):
        ours, peer = paired(fit(values), partial(loop, analytic), 5)
        assert ours.result["loglik"].null_count() == 0
        np.testing.assert_allclose(ours.result["loglik"][:_SAMPLE], peer.result, atol=1e-3, rtol=0)
        beside = f"SciPy L-BFGS-B loop with {gradient}, timed on {_SAMPLE}"
        yield compared(work, ours, beside, peer.times(_SERIES / _SAMPLE))
    harder, ours = paired(fit(with_gaps(values, 0.05), "weekday"), fit(values))
    assert harder.result["loglik"].null_count() == 0
    work, ratio = "The same with weekday profiles and 5% gaps", f"{harder.seconds / ours.seconds:.1f} times as long"
    yield Row(work, harder.text, "the complete case", ours.text, ratio, harder.first)
