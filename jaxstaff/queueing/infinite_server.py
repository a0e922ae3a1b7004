"""The chance that an infinite-server system holds `servers` or more (Heemskerk, Kuhn and Mandjes, section 5).

In each slot of `slot` hours the expected number of arrivals is drawn afresh from `law`. The system is seen at
the end of a slot, `horizon` hours after an empty start; an infinite horizon is the steady state.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.models import Duration
from jaxstaff.models.rate_laws import RateLaw
from jaxstaff.numerics import contours
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre
from jaxstaff.numerics.roots import falling_root
from jaxstaff.numerics.special import floats
from jaxstaff.queueing.legendre import Tilt, mean_of, tilt_to
from jaxstaff.queueing.mixed_poisson import Tail, tail_on
from jaxstaff.queueing.status import Status, first_of

_NODES = 96
# Beyond this many mean service times, the few who are left count as Poisson.
_OLDEST = 1e5


def overflow(
    law: RateLaw, service: Duration, servers: Real, slot: Real, horizon: Real = jnp.inf, *, lags: int, nodes: int = 512
) -> Tail:
    """The exact log probability for whole `servers`, by inverting equation 28 on the saddle circle.

    The last `lags` slots are followed one by one, and customers older than that count as Poisson.

    Args:
        law: that of the expected arrivals in a slot, which are drawn afresh for each.
        service: the distribution of the service time, in hours.
        servers: the tail starts at this many in use.
        slot: the length of a slot, in hours.
        horizon: the hours since an empty start; infinity for the steady state.
        lags: the static number of slots that are followed.
        nodes: the number of points on the contour.
    """
    (servers,) = floats(servers)
    log_pgf = present_log_pgf(law, service, slot, horizon, lags)
    return tail_on(
        contours.circle(log_pgf, servers, nodes), _status(jax.grad(log_pgf)(jnp.ones_like(servers)), servers)
    )


def present_log_pgf(law: RateLaw, service: Duration, slot: Real, horizon: Real, lags: int) -> Callable[[Array], Array]:
    """z ↦ log E zᴺ, for the number N in the system."""
    slot, horizon = floats(slot, horizon)
    work = service.limited_mean(jnp.minimum(slot * jnp.arange(lags + 1, dtype=slot.dtype), horizon))
    shares, rest = jnp.diff(work) / slot, (_work(service, horizon) - work[-1]) / slot
    return lambda z: law.cumulant(shares * (z - 1)).sum() + rest * mean_of(law.cumulant, slot) * (z - 1)


def asymptotic_overflow(law: RateLaw, service: Duration, servers: Real, slot: Real, horizon: Real = jnp.inf) -> Tail:
    """Proposition 5.1 over 1 − e^(−θ), for real `servers`. It needs services that span many slots.

    Args:
        law: that of the expected arrivals in a slot, which are drawn afresh for each.
        service: the distribution of the service time, in hours.
        servers: the tail starts at this many in use.
        slot: the length of a slot, in hours.
        horizon: the hours since an empty start; infinity for the steady state.
    """
    (servers,) = floats(servers)
    cumulant = _cumulant(law, service, *floats(slot, horizon))
    return Tail.checked(tilt_to(cumulant, servers).log_tail(), _status(mean_of(cumulant, servers), servers))


def asymptotic_servers(
    law: RateLaw, service: Duration, probability: Real, slot: Real, horizon: Real = jnp.inf
) -> Array:
    """The real number of servers at which `asymptotic_overflow` is `probability`; NaN if there is none.

    Args:
        law: that of the expected arrivals in a slot, which are drawn afresh for each.
        service: the distribution of the service time, in hours.
        probability: the chance of overflow to allow.
        slot: the length of a slot, in hours.
        horizon: the hours since an empty start; infinity for the steady state.
    """
    (probability,) = floats(probability)
    cumulant = _cumulant(law, service, *floats(slot, horizon))
    slope, bend = jax.grad(cumulant), jax.grad(jax.grad(cumulant))

    def excess(x: Array) -> Array:
        # The tilt gives the level in closed form, so one search in its logarithm is enough.
        theta = jnp.exp(x)
        found = Tilt(theta, theta * slope(theta) - cumulant(theta), bend(theta)).log_tail() - jnp.log(probability)
        return jnp.where(jnp.isfinite(found), found, -jnp.inf)

    zero = jnp.zeros_like(probability)
    closed, constants = jax.closure_convert(excess, zero)
    guess = jnp.log(jnp.log1p(jnp.sqrt(-2 * jnp.log(probability) / bend(zero))))
    x = lax.stop_gradient(falling_root(closed, lax.stop_gradient(tuple(constants)), guess, zero + 0.3, zero - jnp.inf))
    value, fall = jax.value_and_grad(excess)(x)
    return jnp.where(
        (probability < 0.5) & (jnp.abs(value) < 1e-3), slope(jnp.exp(x - value / lax.stop_gradient(fall))), jnp.nan
    )


def _status(mean: Array, servers: Array) -> Array:
    return first_of((~((mean > 0) & jnp.isfinite(mean + servers)), Status.INVALID), (servers <= mean, Status.UNSTABLE))


def _work(service: Duration, horizon: Array) -> Array:
    finite = jnp.isfinite(horizon)
    return jnp.where(finite, service.limited_mean(jnp.where(finite, horizon, 1)), service.mean)


def _cumulant(law: RateLaw, service: Duration, slot: Array, horizon: Array) -> Callable[[Array], Array]:
    """θ ↦ (1/slot) ∫Λ(Ḡ(x)(e^θ − 1))dx, split at the mean service time, where a narrow law falls."""
    nodes, weights = gauss_legendre(_NODES, slot.dtype)
    knee = jnp.minimum(service.mean, horizon)
    length = jnp.log(jnp.where(horizon < _OLDEST * knee, jnp.minimum(horizon, _OLDEST * knee) / knee, _OLDEST))
    late = knee * jnp.exp(length * nodes**2)
    alive = service.survival(jnp.concatenate([knee * nodes**2, late]))
    widths = 2 * jnp.tile(weights * nodes, 2) * jnp.concatenate([jnp.full_like(late, knee), length * late])
    rest = (_work(service, horizon) - widths @ alive) * mean_of(law.cumulant, slot)
    return lambda theta: (widths @ law.cumulant(alive * jnp.expm1(theta)) + rest * jnp.expm1(theta)) / slot
