"""Linear algebra on 3×3 matrices, written out so that a batch needs no LAPACK call."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

Matrix = Float[Array, "3 3"]
Vector = Float[Array, " 3"]

# Each coordinate is at its lower end, free, or at its upper end.
_FACES = np.array(list(product((-1, 0, 1), repeat=3)))


def _solve(a: Matrix, b: Float[Array, "*many 3"], free: Bool[Array, "*many 3"]) -> tuple[Array, Array]:
    """x with a·x = b on the free coordinates and 0 elsewhere, by LDLᵀ; and whether all pivots are positive."""
    f, r = jnp.unstack(free, axis=-1), jnp.unstack(jnp.where(free, b, 0), axis=-1)

    def entry(i: int, j: int) -> Array:
        return jnp.where(f[i] & f[j], a[i, j], int(i == j))

    d0 = entry(0, 0)
    l10, l20 = entry(1, 0) / d0, entry(2, 0) / d0
    d1 = entry(1, 1) - l10 * l10 * d0
    l21 = (entry(2, 1) - l20 * l10 * d0) / d1
    d2 = entry(2, 2) - l20 * l20 * d0 - l21 * l21 * d1
    y1 = r[1] - l10 * r[0]
    x2 = (r[2] - l20 * r[0] - l21 * y1) / d2
    x1 = y1 / d1 - l21 * x2
    return jnp.stack([r[0] / d0 - l10 * x1 - l20 * x2, x1, x2], -1), (d0 > 0) & (d1 > 0) & (d2 > 0)


def inverse(a: Matrix, free: Bool[Array, " 3"]) -> tuple[Matrix, Bool[Array, ""]]:
    """The inverse of symmetric `a` on the free coordinates, and whether it is positive definite there.

    The other entries are 0, and so are all if it is not.
    """
    columns, definite = _solve(a, jnp.eye(3, dtype=a.dtype), jnp.broadcast_to(free, (3, 3)))
    return jnp.where(definite[0], columns, 0), definite[0]


@jax.jit
def box_step(gradient: Vector, curvature: Matrix, low: Vector, high: Vector) -> tuple[Vector, Array]:
    """The step in [low, high] that minimises a convex quadratic, and the fall that it promises.

    It tries all 27 faces of the box, which is exact and has no branches.
    """
    eps = jnp.finfo(gradient.dtype).eps
    curvature = curvature + jnp.diag(100 * eps * jnp.diag(curvature) + eps)
    pinned = jnp.where(_FACES < 0, low[None], jnp.where(_FACES > 0, high[None], 0))

    def times(steps: Array) -> Array:
        return (steps[:, None] * curvature[None]).sum(-1)

    free, _ = _solve(curvature, -(gradient[None] + times(pinned)), jnp.asarray(_FACES == 0))
    steps = jnp.clip(jnp.nan_to_num(pinned + free), low[None], high[None])
    falls = -(steps * (gradient[None] + times(steps) / 2)).sum(-1)
    best = jnp.argmax(falls)
    return steps[best], falls[best]
