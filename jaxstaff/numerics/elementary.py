"""Logarithms and exponentials written out as arithmetic, which a CPU vectorises.

There XLA's float64 logarithms and expm1 are a library call for each element, and its exponential takes twice as long
as a polynomial. A GPU's own are fast, and its compiler takes minutes over the written-out ones.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxstaff.numerics.compiling import is_quick
from jaxstaff.numerics.platforms import in_lockstep

_LARGEST_POWER = 709.0
# log 2 in two parts. The first ends in zeros, so that its whole multiples are exact.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)


def _is_worth_writing_out(x: Array) -> bool:
    return x.dtype == jnp.float64 and not is_quick() and not in_lockstep()


def fast_log(x: Array) -> Array:
    """log x for finite x > 0. Any other x gives a meaningless number."""
    return _log(x) if _is_worth_writing_out(x) else jnp.log(x)


def fast_exp(x: Array) -> Array:
    """eˣ for x up to 709. XLA repeats it for each use of the result, so it gains only where there are few."""
    return _exp(x) if _is_worth_writing_out(x) else jnp.exp(x)


def log(x: Array) -> Array:
    """`jnp.log`, several times as fast on a CPU."""
    return _checked_log(x) if _is_worth_writing_out(x) else jnp.log(x)


def log1p(x: Array) -> Array:
    """`jnp.log1p`, several times as fast on a CPU."""
    return _log1p(x) if _is_worth_writing_out(x) else jnp.log1p(x)


def expm1(x: Array) -> Array:
    """`jnp.expm1`, several times as fast on a CPU."""
    return _expm1(x) if _is_worth_writing_out(x) else jnp.expm1(x)


@jax.jit
def _log_series(x: Array, less_one: Array) -> Array:
    """With x = 2ᵉm and m in [√½, √2), log m = 2 artanh((m − 1)/(m + 1)). `less_one` is x − 1, perhaps more exactly."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    t = jnp.where(exponent == 0, less_one, m - 1) / (m + 1)
    series = _polynomial([2 / n for n in range(1, 20, 2)], t * t)
    return exponent.astype(jnp.int32).astype(jnp.float64) * math.log(2) + t * series


@jax.jit
def _reduced_exp(x: Array) -> tuple[Array, Array]:
    """2ⁿ and eʳ − 1, for x = n log 2 + r and the least r. Powers below the smallest normal number give 0."""
    x = jnp.where(x < -709, -709, jnp.where(x > _LARGEST_POWER, _LARGEST_POWER, x))
    n = jnp.floor(x * math.log2(math.e) + 0.5)
    r = x - n * _LOG_2[0] - n * _LOG_2[1]
    # Adding 2⁵² leaves a whole number in the last bits, from which it is shifted into the exponent.
    scale = lax.bitcast_convert_type(lax.bitcast_convert_type(n + (2.0**52 + 1023), jnp.int64) << 52, jnp.float64)
    return scale, r * _polynomial([1 / math.factorial(n) for n in range(1, 14)], r)


def _polynomial(coefficients: list[Any], x: Array) -> Array:
    """By Estrin's scheme, whose short chains of dependent steps keep a CPU busier than Horner's long one."""
    while len(coefficients) > 1:
        odd = coefficients[len(coefficients) // 2 * 2 :]
        coefficients = [a + x * b for a, b in zip(coefficients[::2], coefficients[1::2], strict=False)] + odd
        x = x * x
    return coefficients[0]


def _with_limits(x: Array, logarithm: Array) -> Array:
    return jnp.where(x > 0, jnp.where(x < jnp.inf, logarithm, jnp.inf), jnp.where(x == 0, -jnp.inf, jnp.nan))


@jax.custom_jvp
def _log(x: Array) -> Array:
    return _log_series(x, x - 1)


@jax.custom_jvp
def _checked_log(x: Array) -> Array:
    return _with_limits(x, _log_series(x, x - 1))


@jax.custom_jvp
def _log1p(x: Array) -> Array:
    return _with_limits(1 + x, _log_series(1 + x, x))


@jax.custom_jvp
def _expm1(x: Array) -> Array:
    scale, rest = _reduced_exp(x)
    return jnp.where(x > _LARGEST_POWER, jnp.inf, scale * rest + (scale - 1))


@jax.custom_jvp
def _exp(x: Array) -> Array:
    scale, rest = _reduced_exp(x)
    return scale * rest + scale


_exp.defjvps(lambda move, value, _: move * value)
_log.defjvps(lambda move, _, x: move * (1 / x))
_checked_log.defjvps(lambda move, _, x: move * (1 / x))
_log1p.defjvps(lambda move, _, x: move * (1 / (1 + x)))
_expm1.defjvps(lambda move, _, x: move * jnp.exp(x))
