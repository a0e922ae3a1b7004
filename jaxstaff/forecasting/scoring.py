"""One step towards the variances that maximise a state-space model's likelihood, under log-normal priors."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from jaxstaff.forecasting.kalman import Smoothed, Variances

# A fixed number of steps keeps the fit differentiable, and a batch in step.
STEPS = 12
_OPTIMIZER = optax.chain(optax.clip(1.0), optax.sgd(1.0, momentum=0.5))


class Belief(NamedTuple):
    """A normal prior for the logs of the variances, and where their search starts."""

    mean: Float[Array, " variances"]
    precision: Float[Array, " variances"]
    start: Float[Array, " variances"]


class Estimate(NamedTuple):
    """The logs of the variances so far, and the optimiser's state."""

    logs: Float[Array, " variances"]
    optimizer: optax.OptState

    @classmethod
    def start(cls, prior: Belief) -> "Estimate":
        return cls(prior.start, _OPTIMIZER.init(prior.start))


def slope_and_freedom(
    model: Callable[[Array], Variances], logs: Float[Array, " variances"], smoothed: Smoothed
) -> tuple[Float[Array, " variances"], Float[Array, " variances"]]:
    """The gradient of the log-likelihood in `logs`, and the degrees of freedom that each variance uses.

    Args:
        model: the disturbances' variances, given the logs of those to fit.
        logs: where the gradient is wanted.
        smoothed: the backward pass there.
    """
    _, pull_back = jax.vjp(model, logs)
    (explained,) = pull_back(jax.tree.map(jnp.square, smoothed.score))
    (freedom,) = pull_back(smoothed.information)
    return (explained - freedom) / 2, freedom


def improve(model: Callable[[Array], Variances], estimate: Estimate, smoothed: Smoothed, prior: Belief) -> Estimate:
    """The next estimate, from the backward pass at this one. `model` is as for `slope_and_freedom`."""
    slope, freedom = slope_and_freedom(model, estimate.logs, smoothed)
    gradient = prior.precision * (estimate.logs - prior.mean) - slope
    # Half a variance's degrees of freedom bound its Fisher information, so this is a cautious scoring step.
    updates, optimizer = _OPTIMIZER.update(gradient / (freedom / 2 + prior.precision), estimate.optimizer)
    return Estimate(estimate.logs + updates, optimizer)
