"""The public interface as data: what `interface.json` recorded of a release, and what is compared with it."""

import inspect

import typer

import jaxstaff as js
from jaxstaff.cli import app

KERNELS = ("models", "fitting", "staffing", "simulation", "queueing")
TARGET = {"service": "5m", "delay": 0.05}


def parameters(function):
    """Each named parameter as [name, whether it may be positional, its default's repr or None]."""
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind is p.POSITIONAL_OR_KEYWORD, None if p.default is p.empty else repr(p.default)]
        for p in found
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def members(kind):
    return sorted(name for name in {*dir(kind), *getattr(kind, "__dataclass_fields__", ())} if name[0] != "_")


def flags():
    """Each command's flags, and whether each is a switch."""
    return {
        name: {p.opts[0]: bool(p.is_flag) for p in command.params if p.opts[0].startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }


# Each result, from a history, its fit and its plan; and the attributes of it that are tables.
RESULTS = {
    "fit": (lambda history, fit, plan: fit, ("table", "rates", "gains")),
    "plan": (lambda history, fit, plan: plan, ("table", "totals")),
    "backtest": (lambda history, fit, plan: js.backtest(history, **TARGET), ("table", "slots")),
    "simulate": (lambda history, fit, plan: js.simulate(plan, replications=512), ("table", "totals")),
    "sample": (lambda history, fit, plan: js.sample(fit, days=5), ("table",)),
    "diagnose": (
        lambda history, fit, plan: js.diagnose(history),
        ("table", "slots", "correlation", "dispersion", "unusual"),
    ),
    "sensitivity": (lambda history, fit, plan: js.sensitivity(plan, by_slot=True), ("table", "slots", "days")),
    "sweep": (lambda history, fit, plan: js.sweep(plan, delay=[0.05, 0.1]), ("table",)),
    "erlang": (lambda *_: js.erlang(100, "30m", service="3m", delay=0.1), ("table",)),
    "capacity": (lambda *_: js.capacity(mean=90, variance=400, capacity=100, quantile=0.95), ("table",)),
    "tail": (lambda *_: js.tail(calls=20, per="1m", rate_cv=0.5, service="10m", probability=1e-12), ("table",)),
}


def columns(result, tables):
    return {table: [[name, str(kind)] for name, kind in getattr(result, table).schema.items()] for table in tables}
