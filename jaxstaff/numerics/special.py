"""Special functions that stay accurate, and differentiable to any order, where the library's do not."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.elementary import expm1, fast_exp, log, log1p
from jaxstaff.numerics.lanes import in_one_row
from jaxstaff.numerics.pytree import Real
from jaxstaff.numerics.quadrature import gauss_legendre, weighted_sum

_SERIES_BELOW = 6.0
_SERIES_TERMS = 36
_NODES = 20
_DEPTH = 31.0
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def floats(*values: Real) -> list[Array]:
    """The values as arrays of one floating dtype, which follows the arrays among them."""
    dtype = jnp.result_type(*values, float)
    return [jnp.asarray(value, dtype) for value in values]


def safe_sqrt(x: Array) -> Array:
    """√x, with the value and the derivative 0 where x ≤ 0."""
    return jnp.where(x <= 0, 0, jnp.sqrt(jnp.where(x <= 0, 1, x)))


def capped_exp(x: Array) -> Array:
    """eˣ, held well below overflow so that derivatives stay finite."""
    return jnp.exp(jnp.minimum(x, jnp.finfo(x.dtype).maxexp / 4))


def normal_tail(x: Array) -> Array:
    """Φ(−x), at a third of the cost of `ndtr`."""
    return lax.erfc(x * math.sqrt(0.5)) / 2


@jax.jit
def decay_mean(x: Array) -> Array:
    """The mean of e^(−xt) for t in [0, 1]: (1 − e⁻ˣ)/x."""
    return _series_or(x, 1, lambda x: -expm1(-x) / x)


@jax.jit
def decay_pair_mean(x: Array) -> Array:
    """The mean of e^(−x|s−t|) for s and t in [0, 1]: 2(x − 1 + e⁻ˣ)/x²."""
    return 2 * _series_or(x, 2, lambda x: (x + expm1(-x)) / x**2)


def _series_or(x: Array, offset: int, closed: Callable[[Array], Array]) -> Array:
    """Σ (−x)ⁿ/(n + offset)! near 0, where the closed form and its derivatives cancel."""
    near = x < 0.2
    small, series = jnp.where(near, x, 0), jnp.zeros_like(x)
    for n in reversed(range(11)):
        series = 1 / math.factorial(n + offset) - small * series
    return jnp.where(near, series, closed(jnp.where(near, 1, x)))


@jax.jit
def stirling_error(shape: Array) -> Array:
    """log Γ(shape) less Stirling's approximation of it."""
    # The series needs a large shape, so Γ(x + 1) = xΓ(x) first raises a small one by 9.
    large = shape > 9
    x = jnp.where(large, 1, shape)
    r = 1 / jnp.where(large, shape, x + 9)
    series = jnp.zeros_like(r)
    for coefficient in reversed(_STIRLING):
        series = coefficient + r * r * series
    pair = x * (x + 8)
    rising = pair * (pair + 7) * (pair + 12) * (pair + 15) * (x + 4)
    raised = (x - 0.5) * log1p(9 / x) - 9 - log(rising * r**9)
    return r * series + jnp.where(large, 0, raised)


def log_gamma_scaled(shape: Array, x: Array) -> Array:
    """log(Γ(shape) eˣ x^−shape), whose three terms cancel when both arguments are large."""
    gap = x - shape
    near = gap > -shape / 2
    log_ratio = jnp.where(near, log1p(jnp.where(near, gap, 0) / shape), log(x / shape))
    return gap - shape * log_ratio + (log(2 * math.pi / shape) / 2 + stirling_error(shape))


@jax.jit
def log_incomplete_gamma(shape: Array, x: Array) -> tuple[Array, Array]:
    """The logarithms of the lower and the upper incomplete gamma function, each times eˣ x^−shape.

    They are the integrals of exp(shape·u − x(eᵘ − 1)) over u < 0 and u > 0. The side without the peak
    falls steadily, so a fixed rule integrates it at any size; the other side is the remainder. The cost
    is constant, where the continued fraction's grows with √shape. The relative error is about 1e-12.
    """
    return in_one_row(_log_incomplete_gamma, shape, x)


def _log_incomplete_gamma(shape: Array, x: Array) -> tuple[Array, Array]:
    by_series = x <= _SERIES_BELOW
    total = _lower_series(shape, jnp.where(by_series, x, 0))
    upper_side = ~by_series & (x > shape)
    side = _falling_side(shape, jnp.where(by_series, shape + _SERIES_BELOW, x), upper_side | by_series)
    direct = log(jnp.where(by_series, total / shape, side))
    whole = log_gamma_scaled(shape, x)
    rest = whole + log(jnp.maximum(1 - jnp.exp(direct - whole), jnp.finfo(whole.dtype).eps))
    return jnp.where(upper_side, rest, direct), jnp.where(upper_side, direct, rest)


@jax.custom_jvp
def _lower_series(shape: Array, x: Array) -> Array:
    """Σ xⁿ/((shape + 1)…(shape + n))."""
    return _horner(shape, x)[0]


@_lower_series.defjvp
def _lower_series_moves(point: tuple[Array, Array], moves: tuple[Array, Array]) -> tuple[Array, Array]:
    """Left to autodiff, every term would be kept for the backward pass, which is slow to compile."""
    total, by_shape, by_x = _horner(*point)
    return total, by_shape * moves[0] + by_x * moves[1]


def _horner(shape: Array, x: Array) -> tuple[Array, Array, Array]:
    """The series, and its derivatives by `shape` and by `x`."""

    def term(sums: tuple[Array, Array, Array], n: Array) -> tuple[tuple[Array, Array, Array], None]:
        (total, by_shape, by_x), r = sums, 1 / (shape + n)
        return (1 + total * x * r, (by_shape - total * r) * x * r, (total + by_x * x) * r), None

    start = (jnp.ones_like(x), jnp.zeros_like(x), jnp.zeros_like(x))
    return lax.scan(term, start, jnp.arange(_SERIES_TERMS, 0, -1, dtype=x.dtype), unroll=4)[0]


def _falling_side(shape: Array, x: Array, upper: Array) -> Array:
    sign = jnp.where(upper, 1, -1).astype(x.dtype)
    gap = jnp.abs(shape - x)
    # Where the integrand has fallen by e^−depth: its quadratic's root, then a Newton step.
    end = sign * 2 * _DEPTH / (gap + jnp.sqrt(gap**2 + 2 * x * _DEPTH))
    grown = x * expm1(end)
    end = lax.stop_gradient(end + (_DEPTH + shape * end - grown) / (grown + x - shape))
    nodes, weights = gauss_legendre(_NODES, x.dtype, leading=end.ndim)
    u = end[None] * nodes
    return sign * end * weighted_sum(weights, fast_exp(shape[None] * u - x[None] * expm1(u)))
