"""Taking the retries out of a history, so that a simulation which makes its own does not count them twice."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxstaff.common import notices
from jaxstaff.runtime.kernels import stored_jit
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.fresh import abandonment_under, fresh_calls
from jaxstaff.staffing.retried import Retried
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.summary import slots_of_calls
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.base.grid import Grid
from jaxstaff.workflows.history.abandonment import abandoned_in
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.contacts import Retry

# How the history is taken to have been served, if nothing says so and there is no target for the waiting.
_USUAL = Targets(service_level=0.8)
_abandonment_under, _fresh_calls = stored_jit(abandonment_under), stored_jit(fresh_calls)
_fresh_share = stored_jit(Retried.fresh_share, static_argnames="closed")


class Netting(NamedTuple):
    """What is known of the retries in one series' history.

    Attributes:
        marginal: see `Retried.marginal`.
    """

    retry: Retry
    marginal: float

    def first_attempts(self, history: Counts, expected: Floats, key: jax.Array) -> Counts:
        """`history` less as many calls, chosen at random, as were retries. `expected` are its slots' fresh calls."""
        grid, came = Grid.of(history), np.nan_to_num(history.values[0]).astype(np.float64)
        abandonment = ratio(self._abandoned(history, came, expected), came, 0)
        retried = Retried(self.retry.share, self.retry.after, abandonment)  # type: ignore[arg-type]
        fresh = np.asarray(_fresh_share(retried, came, grid.slot, closed=grid.closed))
        rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
        if (log := history._log) is not None:
            return replace(history, _log=log._take(rng.random(len(log.time)) < fresh.ravel()[slots_of_calls(history)]))
        parts = history.values[..., None] if history._parts is None else history._parts
        kept = rng.binomial(np.rint(np.nan_to_num(parts)).astype(np.int64), fresh[None, ..., None])
        return replace(history, _parts=kept.astype(np.float64))

    def _abandoned(self, history: Counts, came: Floats, expected: Floats) -> Floats:
        if (share := self.retry.past_abandonment) is None:
            logged = abandoned_in(history)
            assert logged is not None
            return logged[0]
        usual = expected / (1 - self.retry.share * share)
        bunched = np.clip(share * usual + self.marginal * (came - usual), 0, came)
        return np.minimum(bunched * ratio(share * came.sum(), bunched.sum(), 0), came)


def netted(demand: Demand, retry: Retry, targets: Targets) -> tuple[Demand, Netting]:
    """The fresh calls of `demand`. If its abandonment is not known, it is that of a plan for `targets`."""
    if demand.retried is None:
        targets = targets if targets.limits else _USUAL
        notices.warn(
            f"The simulation takes the history to have been staffed so that {goals.describe(targets)}. It nets out the "
            "retries of that staffing, and makes its own."
        )
        abandonment = _abandonment_under(demand, targets.as_values())
        demand = replace(demand, retried=Retried(retry.share, retry.after, abandonment))
    fresh, marginal = jax.tree.map(np.asarray, _fresh_calls(demand))
    return fresh, Netting(retry, float(marginal))
