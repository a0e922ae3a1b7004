"""From a rule's real number of agents to whole ones. NumPy arrays stay so, and need nothing compiled."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxstaff.numerics.pytree import Real


def whole(agents: Real) -> Array:
    """Round up, except where the root finder's last digits are all that lie above a whole number."""
    return _library(agents).ceil(agents * (1 - 1e-11))


def staffed(agents: Array, is_open: Array, least: Real = 1) -> Array:
    """Whole agents: at least one, and at least `least`, in an open slot, and none in a closed one."""
    library = _library(agents, is_open, least)
    return library.where(is_open, library.maximum(whole(agents), library.maximum(least, 1)), 0)


def _library(*values: Any) -> Any:
    return jnp if any(isinstance(value, Array) for value in values) else np
