"""The tables of Mathijsen, Janssen, van Leeuwaarden and Zwart (2018), and of Heemskerk, Kuhn and Mandjes."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq

from jaxstaff import queueing
from jaxstaff.models import DiscreteRates, GammaRates, PoissonRates
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.simulation import importance_tail
from jaxstaff.workflows.calculators.capacity import least_whole
from jaxstaff.workflows.options.distributions import distribution

Rows = Iterator[dict[str, Any]]


def capacity_tables(*, betas: Sequence[float], deltas: Sequence[float], capacities: Sequence[int]) -> Rows:
    """Tables 1 to 4. The mean n solves s = n + βn^δ, and the variance is n^(2δ).

    The columns that the paper heads √Var hold the variance's fourth root.
    """
    methods = {"exact": queueing.backlog, "classical": queueing.classical_backlog, "robust": queueing.robust_backlog}
    kernels = {name: stored_jit(method) for name, method in methods.items()}
    for beta, delta, s in product(betas, deltas, capacities):
        n = brentq(lambda n, beta, delta, s: n + beta * n**delta - s, 0, s, (beta, delta, s))
        found = {name: kernel(n, n ** (2 * delta), float(s)) for name, kernel in kernels.items()}
        yield (
            {"beta": beta, "delta": delta, "capacity": s, "utilisation": n / s}
            | {f"mean_{name}": float(result.mean) for name, result in found.items()}
            | {f"var_root4_{name}": float(result.variance) ** 0.25 for name, result in found.items()}
        )


def rare_event_tables(
    *, slots: int, services: Sequence[str], epsilons: Sequence[float], mean_services: Sequence[float]
) -> Rows:
    """Tables 1 and 2: the level a, in servers a slot, at time 1 after an empty start."""
    laws = {"poisson": PoissonRates(2.0), "two-point": DiscreteRates(jnp.array([1.0, 5.0]), jnp.array([0.75, 0.25]))}
    invert = stored_jit(queueing.asymptotic_servers)
    for (name, law), shape, epsilon, mean in product(laws.items(), services, epsilons, mean_services):
        servers = float(invert(law, distribution(shape, float(mean), "services"), epsilon, 1 / slots, 1.0))
        yield {
            "rates": name,
            "service": shape,
            "epsilon": epsilon,
            "mean_service": float(mean),
            "a": servers / slots,
            "servers": int(np.ceil(servers)),
        }


def importance(*, scale: float, exponents: Sequence[float], probability: float, runs: int, seed: int = 0) -> Rows:
    """Section 4.3: each estimator beside the exact tail, for exponential rates, at the level of `probability`."""
    exact, sample = (
        stored_jit(queueing.negative_binomial_tail),
        jax.jit(importance_tail, static_argnames=("runs", "method")),
    )
    for exponent in exponents:
        variance = np.array([scale + scale ** (2 - exponent)], float)
        moments = (np.array([scale], float), variance)
        count = least_whole(
            lambda count, m=moments: exact(*m, count).log_probability <= np.log(probability),  # type: ignore[misc]
            moments[0],
            variance**0.5,
        )
        truth = float(np.exp(exact(*moments, count).log_probability[0]))
        for method in ("fast" if exponent > 1 else "slow", "joint"):
            found = sample(
                jax.random.key(seed),
                GammaRates(1.0),
                float(scale),
                count[0] / scale,
                float(exponent),
                runs=runs,
                method=method,
            )
            yield (
                {"exponent": float(exponent), "count": int(count[0]), "method": method, "exact": truth}
                | dict(zip(("estimate", "low", "high"), np.exp(found[:3]), strict=True))
                | {
                    "relative_error": float(found.relative_error),
                    "status": queueing.Status(int(found.status)).name.lower(),
                }
            )
