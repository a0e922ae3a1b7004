"""Staffing for arrivals that vary more than Poisson's.

The names here work on labelled data, take durations with their units, compute in float64 and raise
`InputError` on bad input. The pure JAX kernels are in `models`, `queueing`, `fitting`, `simulation`
and `staffing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxstaff.common.errors import InputError as InputError
    from jaxstaff.tables.counts import Counts as Counts

# Imported on first use, so that `jaxstaff --help` does not wait for JAX.
_HOMES = {
    "InputError": "common.errors",
    "Counts": "tables.counts",
}
_KERNELS = ("fitting", "models", "queueing", "simulation", "staffing")

__all__ = list(_HOMES)
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jaxstaff.{_HOMES[name]}"), name)
    if name in _KERNELS:
        return import_module(f"jaxstaff.{name}")
    raise AttributeError(f"module 'jaxstaff' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_KERNELS]
