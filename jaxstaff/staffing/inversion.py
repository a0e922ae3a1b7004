"""From Erlang's measures to the agents that meet the targets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.queueing import Performance, erlang_a, erlang_c, mixed_erlang
from jaxstaff.staffing.demand import Correction, Demand, Targets

_FEWEST = 1e-3


class Queue(NamedTuple):
    """Slots seen as steady-state queues, elementwise. Times are in hours.

    Attributes:
        load: in erlangs; 0 where closed.
        variance: that of the load, or None for Erlang's own formulas.
        service, patience: the means.
        correction: see `Correction`.
    """

    load: Array
    variance: Array | None
    service: Real
    patience: Real | None
    correction: Correction | None = None

    @property
    def deviation(self) -> Array:
        """The standard deviation of the number in service, if nobody waited."""
        return safe_sqrt(self.load + (0 if self.variance is None else self.variance))

    @property
    def work(self) -> Array:
        """The load that sets the occupancy."""
        return self.load if self.correction is None else self.load * self.correction.volume

    def uncorrected(self, agents: Array) -> Array:
        """The agents to whom the plain formulas give the service that `agents` really give."""
        if self.correction is None:
            return agents
        shift, stretch, _ = self.correction
        return agents + (agents - self.load - 0.5) * (1 / stretch - 1) - shift * self.deviation / stretch

    def performance(self, agents: Array, within: Real) -> Performance:
        """The measures under `agents`, with the mean wait in hours. In a closed slot all are 0."""
        open_ = self.load > 0
        s, a = jnp.maximum(self.uncorrected(agents), 1e-9), jnp.where(open_, self.load, 1)
        patience = None if self.patience is None else self.patience / self.service
        if self.variance is not None:
            found = mixed_erlang(s, a, self.variance, patience, within / self.service)
        elif patience is None:
            found = erlang_c(s, a, within / self.service)
        else:
            found = erlang_a(s, a, patience, within / self.service)
        found = found._replace(mean_wait=found.mean_wait * self.service)
        return jax.tree.map(lambda measure: jnp.where(open_, measure, 0), found)

    def occupancy(self, agents: Array, found: Performance) -> Array:
        """The share of the agents' time that is busy."""
        return jnp.minimum(self.work * (1 - found.abandonment) / jnp.maximum(agents, 1e-9), 1)

    def agents(self, targets: Targets) -> Array:
        """The fewest agents, as a real number, that meet every target; 0 in a closed slot."""
        queue = self._replace(load=jnp.where(self.load > 0, self.load, 1))
        spread = queue.deviation
        shares = [limit for name, limit in targets.limits.items() if name != "mean_wait"]
        hedge = ndtri(1 - 0.8 * jnp.min(jnp.array([0.5, *shares], spread.dtype)))
        guess = queue.load + hedge * spread + (hedge**2 - 1) / 4 * spread**2 / (queue.load + 1) + 0.5
        if self.correction is not None:
            guess += (self.correction.stretch - 1) * (guess - queue.load - 0.5) + self.correction.shift * spread
        # Erlang C has no steady state up to the load.
        floor = queue.load if self.variance is None and self.patience is None else jnp.full_like(guess, _FEWEST)
        root = falling_root(_excess, (queue, targets), guess, spread / 8, floor)
        return jnp.where(self.load > 0, root, 0)


@jax.jit
def _excess(agents: Array, queue: Queue, targets: Targets) -> Array:
    """The log of the largest ratio of a measure to its limit, which is nearly linear in the agents."""
    found = queue.performance(agents, targets.within)
    ratios = [getattr(found, name) / limit for name, limit in targets.limits.items()]
    if targets.max_occupancy is not None:
        ratios.append(queue.work * (1 - found.abandonment) / (agents * targets.max_occupancy))
    return jnp.log(jnp.maximum(jnp.max(jnp.stack(ratios), 0), jnp.finfo(agents.dtype).tiny ** 0.5))


def steady_queue(demand: Demand) -> Queue:
    """Each slot alone at its mean rate, as Erlang's formulas see it."""
    return Queue(demand.steady_load, None, demand.mean_service, _mean_patience(demand))


def mixed_queue(demand: Demand) -> Queue:
    """Each slot under its uncertain offered load."""
    load = demand.load()
    mean = jnp.where(demand.is_open, load.mean, 0)
    return Queue(mean, load.variance, demand.mean_service, _mean_patience(demand), demand.correction)


def _mean_patience(demand: Demand) -> Real | None:
    return None if demand.patience is None else demand.patience.mean
