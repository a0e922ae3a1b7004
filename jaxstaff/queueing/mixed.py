"""Erlang's measures averaged over an uncertain load."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.elementary import fast_exp, log1p
from jaxstaff.numerics.lanes import in_one_row
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre, remaining_weights, weighted_sum
from jaxstaff.numerics.special import capped_exp, floats, log_incomplete_gamma, stirling_error
from jaxstaff.queueing.erlang import Performance, erlang_a

_NODES = 28
_DEVIATIONS = 6.8


class Panel(NamedTuple):
    """Gauss-Legendre `nodes` on a new first axis, and the `logs` of their ratios to the panel's end."""

    nodes: Array
    logs: Array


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

    def measures(s: Array, m: Array, w: Array, time: Array, patience: Array | None) -> Performance:
        return from_late(_late_by_time(s, m, w, patience), patience, time)

    return in_one_row(measures, *floats(agents, load, variance, within), patience)


def from_late(late_at: Callable[[Array], Array], patience: Real | None, within: Array) -> Performance:
    """The measures, from the share that is still unanswered at each time."""
    times: list[Real] = [0.0, within] if patience is None else [0.0, within, jnp.inf]
    stacked = jnp.stack(jnp.broadcast_arrays(*floats(*times)))
    shares = lax.map(late_at, stacked)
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

    def late(s: Array, m: Array, w: Array, time: Array, patience: Array | None) -> Array:
        return _late_by_time(s, m, w, patience)(time)

    return in_one_row(late, *floats(agents, load, variance, within), patience)


def _late_by_time(s: Array, m: Array, w: Array, patience: Array | None) -> Callable[[Array], Array]:
    """`mixed_late` as a function of the time. What all times share is computed once."""
    w = jnp.maximum(w, 64 * jnp.finfo(m.dtype).eps * m * m)
    met = GammaLoad(m * m / w + 1, m + w / m)
    top = jnp.minimum(s, met.high)
    # More than this far below the agents, a load makes nobody wait.
    calm = _DEVIATIONS * jnp.sqrt(s) + 2
    if patience is None:
        # The integrand has a kink at the agents: above it everyone waits.
        overloaded = met.integral(lambda _: 1, s, met.high)
        waiting = partial(_waiting, s, top, capped_exp(log_incomplete_gamma(s, top)[1]))

        def late(time: Array) -> Array:
            near = calm / (1 + calm * time / 25)
            return overloaded + met.integral(waiting, top - near, top, tilt=time) * jnp.exp((top - s) * time)

        return late

    def late_or_gone(time: Array) -> Array:
        never = jnp.isinf(time)
        time = jnp.where(never, 0, time)

        def unanswered(panel: Panel) -> Array:
            found = erlang_a(s[None, None], panel.nodes, patience[None, None], time[None, None])
            return jnp.where(never[None, None], found.abandonment, found.late)

        # In three panels, since the measure turns sharply near the load `centre`.
        centre, turn = s * jnp.exp(jnp.minimum(time / patience, 1)), calm * jnp.sqrt(jnp.maximum(1, 1 / patience))
        cuts = jnp.stack([top - calm, centre, centre + turn, met.high])
        return met.integral(unanswered, cuts[:-1], cuts[1:]).sum(0)

    return late_or_gone


def _waiting(s: Array, end: Array, at_end: Array, panel: Panel) -> Array:
    """Erlang C at the nodes x of a panel of loads whose `end` is at or below the agents s.

    It is d/(d + (s − x)Γ(s, x)) with d = xˢe⁻ˣ. Γ/d `at_end` and a running integral of d/x give Γ at every node,
    at a tenth of the cost of a quadrature for each.
    """
    s, end, at_end, x = s[None], end[None], at_end[None], jnp.minimum(panel.nodes, end[None])
    d = fast_exp(s * panel.logs - (x - end))

    def by_parts(x: Array) -> Array:
        # Four integrations by parts leave an integrand that is smooth at 0 however few the agents.
        return (1 + x * (1 / (s + 1)) * (1 + x * (1 / (s + 2)) * (1 + x * (1 / (s + 3))))) * (1 / s)

    width = (end - x[:1]) / (1 - gauss_legendre(_NODES, s.dtype)[0][0])
    running = jnp.tensordot(jnp.asarray(remaining_weights(_NODES), s.dtype), d * x**3, 1, precision="highest")
    rest = at_end + by_parts(end) - d * by_parts(x) + running * (width / (s * (s + 1) * (s + 2) * (s + 3)))
    return d / (d + (s - x) * rest)


class GammaLoad:
    """A gamma law, integrated between Wilson-Hilferty bounds on its mass."""

    def __init__(self, shape: Array, mean: Array) -> None:
        self.shape, self.mean = shape, mean
        centre, spread = 1 - 1 / (9 * shape), _DEVIATIONS / (3 * jnp.sqrt(shape))
        self.low = mean * jnp.maximum(centre - spread, 1e-4) ** 3
        self.high = mean * (centre + spread) ** 3

    def density(self, x: Array) -> Array:
        """The density at `x`, which may lead with more axes."""
        scale = jnp.sqrt(self.shape / (2 * math.pi)) * jnp.exp(-stirling_error(self.shape))
        shape, mean, scale = jnp.broadcast_arrays(self.shape, self.mean, scale, x)[:3]
        gap = (x - mean) / mean
        return scale * jnp.exp(-shape * (gap - log1p(gap))) / x

    def integral(self, function: Callable[[Panel], Real], start: Array, end: Array, tilt: Real = 0.0) -> Array:
        """∫ function × density × e^(`tilt` × (x − end)) from `start` to `end`. These may lead with more axes."""
        shape, mean, low, high = jnp.broadcast_arrays(self.shape, self.mean, self.low, self.high, start)[:4]
        start, end = jnp.clip(start, low, high), jnp.clip(end, low, high)
        nodes, weights = gauss_legendre(_NODES, start.dtype, leading=start.ndim)
        # The density is taken relative to that at the end, so that `function` can share its logarithm.
        width, gap = end - start, (end - mean) / mean
        below = (width / end)[None] * (nodes - 1)
        logs = log1p(below)
        density = fast_exp((shape - 1)[None] * (logs - below) - (1 + shape * gap - tilt * end)[None] * below)
        panel = Panel(start[None] + width[None] * nodes, logs)
        return self.density(end) * width * weighted_sum(weights, density * function(panel))
