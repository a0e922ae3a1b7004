"""Frozen dataclasses that JAX can trace."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

import jax

T = TypeVar("T")
Real = jax.Array | float


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass whose fields are pytree children, unless marked static."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))
