"""Staffing for arrivals that vary more than Poisson's.

The names here work on labelled data, take durations with their units, compute in float64 and raise
`InputError` on bad input. The pure JAX kernels are in `models`, `queueing`, `fitting`, `forecasting`,
`simulation` and `staffing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxstaff.common import version

if TYPE_CHECKING:
    from jaxstaff.common.errors import InputError as InputError
    from jaxstaff.jobs.demo import Demo as Demo
    from jaxstaff.jobs.demo import demo as demo
    from jaxstaff.jobs.plan import plan as plan
    from jaxstaff.jobs.selftest import selftest as selftest
    from jaxstaff.report.folder import write_plan as write_plan
    from jaxstaff.tables.counts import Counts as Counts
    from jaxstaff.tables.reader import read as read
    from jaxstaff.workflows.base.result import Result as Result
    from jaxstaff.workflows.calculators.capacity import capacity as capacity
    from jaxstaff.workflows.calculators.erlang import erlang as erlang
    from jaxstaff.workflows.calculators.tail import tail as tail
    from jaxstaff.workflows.evaluate.backtest import Backtest as Backtest
    from jaxstaff.workflows.evaluate.backtest import backtest as backtest
    from jaxstaff.workflows.evaluate.replay import replay as replay
    from jaxstaff.workflows.evaluate.sample import Sample as Sample
    from jaxstaff.workflows.evaluate.sample import sample as sample
    from jaxstaff.workflows.evaluate.simulate import Simulation as Simulation
    from jaxstaff.workflows.evaluate.simulate import simulate as simulate
    from jaxstaff.workflows.explain.diagnose import Diagnosis as Diagnosis
    from jaxstaff.workflows.explain.diagnose import diagnose as diagnose
    from jaxstaff.workflows.explain.sensitivity import Sensitivity as Sensitivity
    from jaxstaff.workflows.explain.sensitivity import sensitivity as sensitivity
    from jaxstaff.workflows.explain.sweep import Sweep as Sweep
    from jaxstaff.workflows.explain.sweep import sweep as sweep
    from jaxstaff.workflows.fit.result import Fit as Fit
    from jaxstaff.workflows.fit.result import load as load
    from jaxstaff.workflows.fit.run import fit as fit
    from jaxstaff.workflows.forecast.result import Forecast as Forecast
    from jaxstaff.workflows.forecast.run import forecast as forecast
    from jaxstaff.workflows.groups.result import GroupPlan as GroupPlan
    from jaxstaff.workflows.plan.result import Plan as Plan
    from jaxstaff.workflows.schedule.result import Schedule as Schedule
    from jaxstaff.workflows.schedule.run import schedule as schedule

# Imported on first use, so that `jaxstaff --help` does not wait for JAX.
_HOMES = {
    "InputError": "common.errors",
    "Counts": "tables.counts",
    "read": "tables.reader",
    "Result": "workflows.base.result",
    "fit": "workflows.fit.run",
    "Fit": "workflows.fit.result",
    "load": "workflows.fit.result",
    "forecast": "workflows.forecast.run",
    "Forecast": "workflows.forecast.result",
    "plan": "jobs.plan",
    "Plan": "workflows.plan.result",
    "GroupPlan": "workflows.groups.result",
    "write_plan": "report.folder",
    "schedule": "workflows.schedule.run",
    "Schedule": "workflows.schedule.result",
    "backtest": "workflows.evaluate.backtest",
    "Backtest": "workflows.evaluate.backtest",
    "simulate": "workflows.evaluate.simulate",
    "Simulation": "workflows.evaluate.simulate",
    "sample": "workflows.evaluate.sample",
    "Sample": "workflows.evaluate.sample",
    "replay": "workflows.evaluate.replay",
    "diagnose": "workflows.explain.diagnose",
    "Diagnosis": "workflows.explain.diagnose",
    "sensitivity": "workflows.explain.sensitivity",
    "Sensitivity": "workflows.explain.sensitivity",
    "sweep": "workflows.explain.sweep",
    "Sweep": "workflows.explain.sweep",
    "erlang": "workflows.calculators.erlang",
    "capacity": "workflows.calculators.capacity",
    "tail": "workflows.calculators.tail",
    "selftest": "jobs.selftest",
    "demo": "jobs.demo",
    "Demo": "jobs.demo",
}
_KERNELS = ("fitting", "forecasting", "models", "queueing", "simulation", "staffing")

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
