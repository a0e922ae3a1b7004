"""Fixed quadrature rules."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(nodes: int, dtype: DTypeLike, leading: int = 0) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1], shaped to lead an array of `leading` axes."""
    x, w = (part.reshape(-1, *(1,) * leading) for part in _legendre(nodes))
    return jnp.asarray((x + 1) / 2, dtype), jnp.asarray(w / 2, dtype)


@cache
def remaining_weights(nodes: int) -> np.ndarray:
    """The matrix whose row i integrates from Gauss-Legendre node i to 1, given the values at all the nodes."""
    legendre = np.polynomial.legendre
    x = _legendre(nodes)[0]
    primitives = legendre.legint(np.linalg.inv(legendre.legvander(x, nodes - 1)), lbnd=1)
    return -legendre.legval(x, primitives).T / 2


@cache
def slope_weights(nodes: int) -> np.ndarray:
    """The matrix whose row i differentiates at Gauss-Legendre node i of [0, 1], given the values at all the nodes."""
    legendre = np.polynomial.legendre
    x = _legendre(nodes)[0]
    return 2 * legendre.legval(x, legendre.legder(np.linalg.inv(legendre.legvander(x, nodes - 1)))).T


def weighted_sum(weights: Array, values: Array) -> Array:
    """Σ weights × values over the first axis.

    As a matrix product, since XLA would fuse the integrand into a plain sum and leave it unvectorised.
    """
    return jnp.tensordot(weights.ravel(), values, 1, precision="highest")
