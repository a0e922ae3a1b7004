"""Erlang's measures averaged over an uncertain load."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre, remaining_weights, weighted_sum
from jaxstaff.numerics.special import capped_exp, floats, log1p, log_incomplete_gamma, stirling_error
from jaxstaff.queueing.erlang import Performance, erlang_a

_NODES = 28
_DEVIATIONS = 6.8


def mixed_erlang(
    agents: Real, load: Real, variance: Real, patience: Real | None = None, within: Real = 0.0
) -> Performance:
    """Erlang C, or Erlang A with `patience`, when the load is gamma with mean m = `load` and `variance` w.

    Busy periods hold more arrivals, so an arrival meets the gamma of shape m²/w + 1 and scale w/m. At
    w = 0 this is Erlang's formula. Without patience some draws are overloaded, and the mean wait is
    infinite. Elementwise; times are in mean service times; the absolute error is about 1e-8.

    Args:
        agents: the staff, a real number.
        load: the mean offered load, in erlangs.
        variance: that of the load.
        patience: the mean patience. Default: nobody abandons.
        within: the time that the service level refers to, in mean service times.
    """
    agents, load, variance, within = floats(agents, load, variance, within)
    times: list[Real] = [0.0, within] if patience is None else [0.0, within, jnp.inf]
    stacked = jnp.stack(jnp.broadcast_arrays(*floats(*times)))
    shares = lax.map(lambda time: mixed_late(agents, load, variance, patience, within=time), stacked)
    if patience is None:
        delay, late = shares
        return Performance(delay, late, jnp.full_like(delay, jnp.inf), jnp.zeros_like(delay))
    delay, late, abandonment = shares
    return Performance(
        delay, late, abandonment * jnp.broadcast_to(jnp.asarray(patience, delay.dtype), delay.shape), abandonment
    )


def mixed_late(agents: Real, load: Real, variance: Real, patience: Real | None = None, *, within: Real) -> Array:
    """The share of arrivals that `mixed_erlang` leaves unanswered after the time `within`.

    At 0 that is the delay probability, and at infinity, with `patience`, the abandonment.
    """
    s, m, w, time = jnp.broadcast_arrays(*floats(agents, load, variance, within))
    w = jnp.maximum(w, 64 * jnp.finfo(m.dtype).eps * m * m)
    met = _Gamma(m * m / w + 1, m + w / m)
    # More than this far below the agents, a load makes nobody wait.
    calm = _DEVIATIONS * jnp.sqrt(s) + 2
    if patience is None:
        # The integrand has a kink at the agents: above it everyone waits.
        top = jnp.minimum(s, met.high)
        overloaded = met.integral(lambda *_: 1, s, met.high)
        near = calm / (1 + calm * time / 25)
        return overloaded + met.integral(
            lambda x, end: _waiting(s, x, end) * jnp.exp(jnp.minimum(x - s[None], 0) * time[None]), top - near, top
        )

    s, patience = jnp.broadcast_arrays(s, jnp.asarray(patience, s.dtype))
    never = jnp.isinf(time)
    time = jnp.where(never, 0, time)

    def unanswered(x: Array, _: Array) -> Array:
        found = erlang_a(s[None, None], x, patience[None, None], time[None, None])
        return jnp.where(never[None, None], found.abandonment, found.late)

    # In three panels, since the measure turns sharply near the load `centre`.
    centre, turn = s * jnp.exp(jnp.minimum(time / patience, 1)), calm * jnp.sqrt(jnp.maximum(1, 1 / patience))
    cuts = jnp.stack([jnp.minimum(s, met.high) - calm, centre, centre + turn, met.high])
    return met.integral(unanswered, cuts[:-1], cuts[1:]).sum(0)


def _waiting(s: Array, x: Array, end: Array) -> Array:
    """Erlang C at the Gauss-Legendre nodes x of a panel of loads that ends at or below the agents s.

    It is d/(d + (s − x)Γ(s, x)) with d = xˢe⁻ˣ. One incomplete gamma at the panel's end and a running integral of
    d/x give Γ at every node, at a tenth of the cost of a quadrature for each.
    """
    end = jnp.minimum(end, s)
    at_end = capped_exp(log_incomplete_gamma(s, end)[1])[None]
    s, end, x = s[None], end[None], jnp.minimum(x, end[None])
    d = jnp.exp(s * log1p((x - end) * (1 / end)) - (x - end))

    def by_parts(x: Array) -> Array:
        # Four integrations by parts leave an integrand that is smooth at 0 however few the agents.
        return (1 + x * (1 / (s + 1)) * (1 + x * (1 / (s + 2)) * (1 + x * (1 / (s + 3))))) * (1 / s)

    width = (end - x[:1]) / (1 - gauss_legendre(_NODES, s.dtype)[0][0])
    running = jnp.tensordot(jnp.asarray(remaining_weights(_NODES), s.dtype), d * x**3, 1, precision="highest")
    rest = at_end + by_parts(end) - d * by_parts(x) + running * (width / (s * (s + 1) * (s + 2) * (s + 3)))
    return d / (d + (s - x) * rest)


class _Gamma:
    """A gamma law, integrated between Wilson-Hilferty bounds on its mass."""

    def __init__(self, shape: Array, mean: Array) -> None:
        self.shape, self.mean = shape, mean
        centre, spread = 1 - 1 / (9 * shape), _DEVIATIONS / (3 * jnp.sqrt(shape))
        self.low = mean * jnp.maximum(centre - spread, 1e-4) ** 3
        self.high = mean * (centre + spread) ** 3

    def integral(self, function: Callable[[Array, Array], Real], start: Array, end: Array) -> Array:
        """∫ function × density from `start` to `end`. `function` gets the nodes, on a new first axis, and their end."""

        def lead(array: Array) -> Array:
            return array[(None,) * (start.ndim + 1 - array.ndim)]

        start, end = (jnp.clip(lead(cut), lead(self.low), lead(self.high))[0] for cut in (start, end))
        nodes, weights = gauss_legendre(_NODES, start.dtype, leading=start.ndim)
        shape, mean = lead(self.shape), lead(self.mean)
        x = lead(start) + lead(end - start) * nodes
        gap = (x - mean) * (1 / mean)
        density = jnp.exp(-shape * (gap - log1p(gap))) / x
        scale = jnp.sqrt(self.shape / (2 * math.pi)) * jnp.exp(-stirling_error(self.shape))
        return lead(scale)[0] * (end - start) * weighted_sum(weights, density * function(x, end))
