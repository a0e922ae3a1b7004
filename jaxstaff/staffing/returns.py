"""When a demand's retries come, as the formulas need it: in which slot, and whether to the same load and queue."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxstaff.queueing.contacts import Returns, returns_of
from jaxstaff.staffing.demand import Demand, Slots

# However many abandoned earlier, a slot gets at most this many retries for each of its own calls that abandons.
_MOST_RETURNS = 0.95


def usual_returns(demand: Demand) -> Returns:
    """The retries under a mean rate that never changes."""
    retried, patience = demand.retried, demand.patience
    assert retried is not None and patience is not None
    service = demand.service.mean * (1 if demand.chats is None else demand.settling)
    share, _, prompt = returns_of(retried.share, retried.after, service, patience.mean)
    return Returns(share, prompt + (share - prompt) * _persistence(demand), prompt)


def returns_by_slot(demand: Demand) -> Returns:
    """The retries in each slot. They follow earlier calls, of which as large a share is taken to have abandoned."""
    assert demand.retried is not None
    usual, earlier = usual_returns(demand), demand.retried.delayed(demand.rates, demand.slot, demand.closed)
    later = usual.share - usual.prompt
    most = (jnp.maximum(usual.share, _MOST_RETURNS) - usual.prompt) / jnp.maximum(later, 1e-9)
    busier = jnp.minimum(earlier / jnp.where(demand.is_open, demand.rates, jnp.inf), most)
    return Returns(*(usual.prompt + (part - usual.prompt) * busier for part in usual))


def _persistence(demand: Demand) -> Float[Array, ""]:
    """The correlation of the rate's deviation between abandoning and calling again."""
    assert demand.retried is not None
    slot = jnp.asarray(demand.slot, demand.rates.dtype)
    by_lag = demand.model.deviation_covariance(demand.lags, slot)[0] * (demand.model.scale(demand.rates) ** 2).sum()
    errors: Slots = demand.drift + (0 * demand.rates if demand.rate_variance is None else demand.rate_variance)
    lasting = (errors * (demand.rates * slot) ** 2).sum() + 1e-9
    kept = jnp.interp(demand.retried.after, slot * jnp.arange(demand.lags), by_lag)
    return (kept + lasting) / (by_lag[0] + lasting)
