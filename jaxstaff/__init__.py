"""Staffing for arrivals that vary more than Poisson's.

The names here work on labelled data, take durations with their units, compute in float64 and raise
`InputError` on bad input. The pure JAX kernels are in `models`, `queueing`, `fitting`, `simulation`
and `staffing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxstaff.common import version

if TYPE_CHECKING:
    from jaxstaff.common.errors import InputError as InputError
    from jaxstaff.report.folder import write_plan as write_plan
    from jaxstaff.tables.counts import Counts as Counts
    from jaxstaff.tables.reader import read as read
    from jaxstaff.workflows.backtest import backtest as backtest
    from jaxstaff.workflows.capacity import capacity as capacity
    from jaxstaff.workflows.demo import demo as demo
    from jaxstaff.workflows.diagnose import diagnose as diagnose
    from jaxstaff.workflows.erlang import erlang as erlang
    from jaxstaff.workflows.fit import fit as fit
    from jaxstaff.workflows.fitted import Fit as Fit
    from jaxstaff.workflows.fitted import load as load
    from jaxstaff.workflows.plan import plan as plan
    from jaxstaff.workflows.planned import Plan as Plan
    from jaxstaff.workflows.replay import replay as replay
    from jaxstaff.workflows.sample import sample as sample
    from jaxstaff.workflows.sensitivity import sensitivity as sensitivity
    from jaxstaff.workflows.simulate import simulate as simulate
    from jaxstaff.workflows.sweep import sweep as sweep
    from jaxstaff.workflows.tail import tail as tail

# Imported on first use, so that `jaxstaff --help` does not wait for JAX.
_HOMES = {
    "InputError": "common.errors",
    "Counts": "tables.counts",
    "read": "tables.reader",
    "fit": "workflows.fit",
    "Fit": "workflows.fitted",
    "load": "workflows.fitted",
    "plan": "workflows.plan",
    "Plan": "workflows.planned",
    "write_plan": "report.folder",
    "backtest": "workflows.backtest",
    "simulate": "workflows.simulate",
    "sample": "workflows.sample",
    "replay": "workflows.replay",
    "erlang": "workflows.erlang",
    "diagnose": "workflows.diagnose",
    "sensitivity": "workflows.sensitivity",
    "sweep": "workflows.sweep",
    "capacity": "workflows.capacity",
    "tail": "workflows.tail",
    "demo": "workflows.demo",
}
_KERNELS = ("fitting", "models", "queueing", "simulation", "staffing")

__all__ = list(_HOMES)
__version__ = version.VERSION


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jaxstaff.{_HOMES[name]}"), name)
    if name in _KERNELS:
        return import_module(f"jaxstaff.{name}")
    raise AttributeError(f"module 'jaxstaff' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_KERNELS]
