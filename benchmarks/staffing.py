"""Erlang C staffing and the default plan, beside pyworkforce."""

import jax
import numpy as np
from pyworkforce.queuing import ErlangC

import jaxstaff as js
from benchmarks.data import counts_of, histories
from benchmarks.timing import Row, compared, once, paired
from jaxstaff.experiments.bench import agents_of, demand_of
from jaxstaff.models import GCIR, Exponential, Poisson
from jaxstaff.staffing import Demand, Targets, erlang
from jaxstaff.workflows.options.setting import Setting

_SAMPLE = 10_000


def with_pyworkforce(loads):
    """The agents for 80% within 20 seconds, at 5 minutes a call, for a sample of `loads`."""
    sample = loads[:: len(loads) // _SAMPLE].tolist()
    return [ErlangC(load * 6, 5, 1 / 3, 30).required_positions(0.8)["raw_positions"] for load in sample]


def run(device):
    beside = f"pyworkforce, timed on {_SAMPLE:,}"
    loads, kernel = np.random.default_rng(0).uniform(10, 1000, 100_000), jax.jit(erlang)
    with jax.enable_x64(True):
        demand = Demand(Poisson(), 12 * loads[None], 0.5, Exponential(1 / 12))
        ours, theirs = paired(
            lambda: np.ceil(np.asarray(kernel(demand, Targets(service_level=0.8))))[0], lambda: with_pyworkforce(loads)
        )
    _check(ours.result, theirs.result, loads)
    work = "Erlang C staffing of 100,000 slots of 10 to 1,000 erlangs"
    yield compared(work, ours, beside, theirs.times(len(loads) / len(theirs.result)))

    fit = js.fit(counts_of(histories(1000), "weekday"), model="gcir", device=device)

    def plan():
        return js.plan(fit, service="5m", service_level="80/20s", device=device).table

    first = once(plan)
    loads = first.result["arrivals"].to_numpy() / 6
    ours, theirs = paired(plan, lambda: with_pyworkforce(loads))
    _check(ours.result["erlang_agents"].to_numpy(), theirs.result, loads)
    work = "The default plan with its intervals, for 1,000 series and a week of half-hours of 1 to 250 erlangs"
    ours = ours._replace(compiling=first.seconds - ours.seconds)
    yield compared(work, ours, f"plain Erlang C by {beside}", theirs.times(len(loads) / len(theirs.result)))

    with jax.enable_x64(True):
        setting = Setting.of({"service": "10m", "delay": 0.05, "measure": "queue"})
        demand = demand_of(GCIR(0.5, 0.1, 0.5), [2400] * 24, 1, setting)
        first, ours = (once(lambda: agents_of("refined-alpha", demand, setting)) for _ in range(2))
    compiling = ours._replace(compiling=first.seconds - ours.seconds).first
    paper = ("the paper's report, at a rate of 100", "about 10 minutes", "not one run")
    yield Row("`refined-alpha` at a rate of 2,400", ours.text, *paper, compiling)


def _check(ours, theirs, loads):
    """pyworkforce starts its search at round(load + 1), so it can miss a smaller answer."""
    ours, loads = (values[:: len(loads) // _SAMPLE] for values in (ours, loads))
    np.testing.assert_array_equal(np.maximum(ours, np.round(loads + 1)), theirs)
