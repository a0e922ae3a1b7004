"""From Erlang's measures to the agents that meet the targets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxstaff.numerics.elementary import log
from jaxstaff.numerics.lanes import pick
from jaxstaff.numerics.pytree import Carry, Real
from jaxstaff.numerics.roots import search_root, through_root
from jaxstaff.numerics.special import safe_sqrt
from jaxstaff.queueing import Performance, erlang_a, erlang_c, mixed_erlang
from jaxstaff.queueing.chats import Chats
from jaxstaff.queueing.contacts import Contacts, Returns, contact_erlang, contacts_late, mixed_contacts
from jaxstaff.queueing.mixed import mixed_late
from jaxstaff.staffing.demand import Correction, Demand, Targets
from jaxstaff.staffing.returns import returns_by_slot, usual_returns

_FEWEST = 1e-3


class Queue(NamedTuple):
    """Slots seen as steady-state queues, elementwise. Times are in hours.

    Attributes:
        load: in erlangs; 0 where closed.
        variance: that of the load, or None for Erlang's own formulas.
        service, patience: the means.
        correction: see `Correction`.
        chats: with them the load is in full agents, and `service` is the time between a full agent's completions.
        returns: the retries. With them the load is that of fresh calls.
        grain: the agents that one more customer amounts to. None is 1.
    """

    load: Array
    variance: Array | None
    service: Real
    patience: Real | None
    correction: Correction | None = None
    chats: Chats | None = None
    returns: Returns | None = None
    grain: Real | None = None

    def holding(self, chats: Chats | None) -> "Queue":
        """This queue of one customer at a time, if its agents held `chats`."""
        if chats is None:
            return self
        variance = None if self.variance is None else self.variance / chats.capacity**2
        load, service = self.load / chats.capacity, self.service / chats.capacity
        return self._replace(load=load, variance=variance, service=service, chats=chats)

    @property
    def contacts(self) -> Contacts:
        return Contacts(self.chats, self.returns)

    @property
    def is_plain(self) -> bool:
        """Whether it has neither chats nor retries."""
        return self.chats is None and self.returns is None

    @property
    def deviation(self) -> Array:
        """The standard deviation of the number in service, if nobody waited."""
        poisson = self.load if self.grain is None else self.load * self.grain
        return safe_sqrt(poisson + (0 if self.variance is None else self.variance))

    @property
    def work(self) -> Array:
        """The load that sets the occupancy."""
        return self.load if self.correction is None else self.load * self.correction.volume

    def uncorrected(self, agents: Array) -> Array:
        """The agents to whom the plain formulas give the service that `agents` really give."""
        if self.correction is None:
            return agents
        shift, stretch, _ = self.correction
        half = 0.5 if self.grain is None else self.grain / 2
        return agents + (agents - self.load - half) * (1 / stretch - 1) - shift * self.deviation / stretch

    def performance(self, agents: Array, within: Real) -> Performance:
        """The measures under `agents`, with the mean wait in hours. In a closed slot all are 0."""
        s, a, patience = self._in_service_times(agents)
        if self.variance is not None and self.is_plain:
            found = mixed_erlang(s, a, self.variance, patience, within / self.service)
        elif self.variance is not None:
            found = mixed_contacts(s, a, self.variance, patience, within / self.service, self.contacts)
        elif not self.is_plain:
            found = contact_erlang(s, a, patience, within / self.service, self.contacts)
        elif patience is None:
            found = erlang_c(s, a, within / self.service)
        else:
            found = erlang_a(s, a, patience, within / self.service)
        found = found._replace(mean_wait=found.mean_wait * self.service)
        return jax.tree.map(lambda measure: jnp.where(self.load > 0, measure, 0), found)

    def _in_service_times(self, agents: Array) -> tuple[Array, Array, Real | None]:
        """The agents, load and patience that the formulas take."""
        patience = None if self.patience is None else self.patience / self.service
        return jnp.maximum(self.uncorrected(agents), 1e-9), jnp.where(self.load > 0, self.load, 1), patience

    def attempts(self, abandonment: Array) -> Real:
        """The attempts that a fresh call makes, where this share of all attempts abandon."""
        return 1.0 if self.returns is None else 1 / (1 - self.returns.share * abandonment)

    def carried(self, abandonment: Array) -> Array:
        """The work that is served."""
        served = self.work * (1 - abandonment)
        return served if self.returns is None else served * self.attempts(abandonment)

    def occupancy(self, agents: Array, found: Performance) -> Array:
        """The share of the agents' time that is busy."""
        return jnp.minimum(self.carried(found.abandonment) / jnp.maximum(agents, 1e-9), 1)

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
        root = _strictest_root(queue, targets, *jnp.broadcast_arrays(guess, spread / 8, floor))
        if self.patience is None and targets.max_occupancy is not None:
            root = jnp.maximum(root, queue.work / targets.max_occupancy)
        return jnp.where(self.load > 0, root, 0)


def _searched_limits(queue: Queue, targets: Targets) -> dict[str, Real]:
    """The limits that need a search, by the names of their measures. Without patience, the occupancy needs none."""
    if queue.patience is None:
        return {name: limit for name, limit in targets.limits.items() if name != "abandonment"}
    return targets.limits | ({} if targets.max_occupancy is None else {"occupancy": targets.max_occupancy})


def _strictest_root(queue: Queue, targets: Targets, guess: Array, step: Array, floor: Array) -> Array:
    """The most agents that any one limit needs. Each finite limit takes its turn in one compiled search."""
    limits = list(_searched_limits(queue, targets).values())
    if not limits:
        return floor

    def search(goal: Array, best: Carry) -> Carry:
        root = search_root(_excess, (queue, targets, goal), guess, step, floor)
        stricter = (root > best[0]) | jnp.isnan(root)
        return jnp.where(stricter, root, best[0]), jnp.where(stricter, goal, best[1])

    def take_turn(goal: Array, best: Carry) -> Carry:
        return lax.cond(pick(goal, limits) == jnp.inf, lambda: best, lambda: search(goal, best))

    start = (lax.stop_gradient(floor), jnp.zeros(floor.shape, jnp.int32))
    root, binding = lax.fori_loop(jnp.int32(0), jnp.int32(len(limits)), take_turn, start)
    return through_root(_excess, (queue, targets, binding), root, floor)


@jax.jit
def _excess(agents: Array, queue: Queue, targets: Targets, goal: Array) -> Array:
    """The log of the ratio of a measure to its limit, which is nearly linear in the agents. `goal` says which."""
    limits = _searched_limits(queue, targets)
    if queue.variance is None:
        found = queue.performance(agents, targets.within)
    else:
        # Each measure follows from the share still unanswered at some time, so one quadrature serves any goal.
        times = {"delay_probability": 0.0, "late": targets.within}
        otherwise = 0.0 if queue.patience is None else jnp.inf
        within = pick(goal, [times.get(name, otherwise) for name in limits])
        s, a, patience = queue._in_service_times(agents)
        within = jnp.where(jnp.isinf(within), jnp.inf, jnp.where(jnp.isinf(within), 0, within) / queue.service)
        if queue.is_plain:
            share = mixed_late(s, a, queue.variance, patience, within=within)
        else:
            share = contacts_late(s, a, queue.variance, patience, within, queue.contacts)
        wait = jnp.full_like(share, jnp.inf) if queue.patience is None else share * queue.patience
        found = Performance(share, share, wait, share)
    measures = found._asdict() | {"occupancy": queue.carried(found.abandonment) / agents}
    ratio = pick(goal, [measures[name] for name in limits]) / pick(goal, list(limits.values()))
    return log(jnp.maximum(ratio, jnp.finfo(agents.dtype).tiny ** 0.5))


def steady_queue(demand: Demand) -> Queue:
    """Each slot alone at its mean rate, as Erlang's formulas see it."""
    queue = Queue(demand.steady_load, None, demand.mean_service, _mean_patience(demand))
    return _of_fresh_calls(queue.holding(demand.chats), demand)


def mixed_queue(demand: Demand) -> Queue:
    """Each slot under its uncertain offered load."""
    chats, grain = demand.chats, None
    if chats is None:
        mean, variance = demand.load()
    else:
        # The staff follows a planned rise by the handle time of a full agent, and a surprise is felt more slowly.
        full, settling = chats.slowdown[-1], demand.settling
        mean, variance = demand.slowed(full).load().mean / full, demand.slowed(settling).load().variance / settling**2
        # Agents who leave finish their chats at a lighter load, so a fall is followed sooner.
        mean -= (1 - chats.slowdown[0] / full) * jnp.maximum(mean - demand.steady_load, 0)
        grain = 1 / (settling * chats.capacity)
    mean = jnp.where(demand.is_open, mean, 0)
    queue = Queue(mean, variance, demand.mean_service, _mean_patience(demand), demand.correction, grain=grain)
    return _of_fresh_calls(queue.holding(chats), demand)


def _of_fresh_calls(queue: Queue, demand: Demand) -> Queue:
    """`queue` without the retries that the history holds, and with those that its own staff will cause."""
    if (retried := demand.retried) is None:
        return queue
    variance = queue.variance
    if variance is not None:
        variance *= (1 - usual_returns(demand).lasting * retried.marginal(queue.load, queue.deviation)) ** 2
    load = queue.load * retried.fresh_share(demand.rates, demand.slot, demand.closed)
    return queue._replace(load=load, variance=variance, returns=returns_by_slot(demand))


def _mean_patience(demand: Demand) -> Real | None:
    return None if demand.patience is None else demand.patience.mean
