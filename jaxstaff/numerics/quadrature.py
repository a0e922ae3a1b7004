"""Fixed quadrature rules."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Float

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(nodes: int, dtype: DTypeLike) -> tuple[Float[Array, " nodes"], Float[Array, " nodes"]]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    x, w = _legendre(nodes)
    return jnp.asarray((x + 1) / 2, dtype), jnp.asarray(w / 2, dtype)
