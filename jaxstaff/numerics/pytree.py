"""Frozen dataclasses that JAX can trace."""

from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")
Real = jax.Array | float
# The state of a loop, or one step's inputs: a tuple of arrays.
Carry = Any


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass whose fields are pytree children, unless marked static."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))
