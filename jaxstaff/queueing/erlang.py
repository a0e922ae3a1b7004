"""Erlang's B, C and A formulas for a real number of agents. All are elementwise.

`load` is in erlangs and above 0. Times are in units of the mean service time.

With a = load, s = agents and η = 1/patience, everything follows from two incomplete gamma integrals
(Zeltyn and Mandelbaum, "Call centers with impatient customers: many-server asymptotics of the M/M/n + G
queue"): I = ∫exp(su − a(eᵘ − 1))du and J = ∫f, where f(x) = exp(a(1 − e^(−ηx))/η − sx) over x > 0. The
time that an arrival would have to wait is 0 with weight I, and has the density f otherwise.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxstaff.numerics.elementary import expm1
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.special import capped_exp, floats, log_incomplete_gamma


class Performance(NamedTuple):
    """Steady-state measures, as shares of all arrivals.

    Attributes:
        delay_probability: the share that wait at all.
        late: the share not answered in time, abandoned calls included: one less the service level.
        mean_wait: in mean service times; infinite where the queue has no steady state.
        abandonment: the share that leave unserved.
    """

    delay_probability: Array
    late: Array
    mean_wait: Array
    abandonment: Array

    @property
    def service_level(self) -> Array:
        """The share answered in time."""
        return 1 - self.late


def erlang_b(agents: Real, load: Real) -> Array:
    """The share of arrivals lost where there is no queue: 1/(1 + sI).

    Args:
        agents: the staff, a real number.
        load: the offered load, in erlangs.
    """
    agents, load = floats(agents, load)
    return jax.nn.sigmoid(-jnp.log(agents) - log_incomplete_gamma(agents, load)[1])


def erlang_c(agents: Real, load: Real, within: Real = 0.0) -> Performance:
    """The M/M/s queue, where J = 1/(s − a). With no more agents than load, everyone waits.

    Args:
        agents: the staff, a real number.
        load: the offered load, in erlangs.
        within: the time that the service level refers to, in mean service times.
    """
    agents, load, within = floats(agents, load, within)
    return with_endless_patience(log_incomplete_gamma(agents, load)[1], agents, load, within)


def with_endless_patience(log_i: Array, agents: Array, load: Array, within: Array) -> Performance:
    """`erlang_c` for any weight I of not waiting."""
    overloaded = agents <= load
    spare = jnp.where(overloaded, 1, agents - load)
    delay = jnp.where(overloaded, 1, 1 / (1 + spare * capped_exp(log_i)))
    late = jnp.where(overloaded, 1, delay * jnp.exp(-spare * within))
    return Performance(delay, late, jnp.where(overloaded, jnp.inf, delay / spare), jnp.zeros_like(delay))


def erlang_a(agents: Real, load: Real, patience: Real, within: Real = 0.0) -> Performance:
    """The M/M/s queue whose callers leave after an exponential time of mean `patience`.

    Args:
        agents: the staff, a real number.
        load: the offered load, in erlangs.
        patience: the mean patience, in mean service times.
        within: the time that the service level refers to, in mean service times.
    """
    s, a, patience, within = floats(agents, load, patience, within)
    return with_patience(log_incomplete_gamma(s, a)[1], s, a, patience, within)


def with_patience(log_i: Array, s: Array, a: Array, patience: Array, within: Array) -> Performance:
    """`erlang_a` for any weight I of not waiting."""
    log_j = _log_wait_integral(s, a, patience)
    log_total = jnp.logaddexp(log_i, log_j)
    delay = jnp.exp(log_j - log_total)
    abandonment = jnp.clip((jnp.exp(-log_total) + (a - s) * delay) / a, 0, delay)
    # Those served late have the weight ∫e^(−ηx)f from `within` on, which is J of a thinned queue.
    decay = jnp.minimum(within / patience, 60)
    log_start = -decay - a * patience * expm1(-decay) - s * within
    served_late = log_start + _log_wait_integral(s + 1 / patience, a * jnp.exp(-decay), patience)
    late = jnp.minimum(abandonment + jnp.exp(served_late - log_total), delay)
    return Performance(delay, late, abandonment * patience, abandonment)


def _log_wait_integral(agents: Array, load: Array, patience: Array) -> Array:
    return jnp.log(patience) + log_incomplete_gamma(agents * patience, load * patience)[0]
