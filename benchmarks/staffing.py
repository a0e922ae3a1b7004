"""Erlang C staffing and the default plan, beside pyworkforce; and whole commands."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from pyworkforce.queuing import ErlangC

import jaxstaff as js
from benchmarks.data import counts_of, histories, long_frame
from benchmarks.timing import Row, once, timed
from jaxstaff.experiments.bench import agents_of, demand_of
from jaxstaff.models import GCIR, Exponential, Poisson
from jaxstaff.staffing import Demand, Targets, erlang
from jaxstaff.workflows.options.setting import Setting

_SAMPLE = 10_000


def with_pyworkforce(loads):
    """The agents for 80% within 20 seconds, at 5 minutes a call. It is timed on a sample."""
    sample = loads[:: len(loads) // _SAMPLE]
    timing = once(
        lambda: [ErlangC(load * 6, 5, 1 / 3, 30).required_positions(0.8)["raw_positions"] for load in sample.tolist()]
    )
    return timing._replace(seconds=timing.seconds * len(loads) / len(sample))


def run(**options):
    loads, kernel = np.random.default_rng(0).uniform(10, 1000, 100_000), jax.jit(erlang)
    with jax.enable_x64(True):
        demand = Demand(Poisson(), 12 * loads[None], 0.5, Exponential(1 / 12))
        ours = timed(lambda: np.ceil(np.asarray(kernel(demand, Targets(service_level=0.8))))[0])
    theirs = with_pyworkforce(loads)
    _check(ours.result, theirs.result, loads)
    beside = f"pyworkforce, timed on {_SAMPLE:,}"
    yield Row(
        "Erlang C staffing of 100,000 slots of 10 to 1,000 erlangs",
        ours.text,
        beside,
        theirs.text,
        f"{theirs.seconds / ours.seconds:.0f} times as fast",
        ours.first,
    )

    fit = js.fit(counts_of(histories(1000), "weekday"), model="gcir", **options)
    ours = timed(lambda: js.plan(fit, service="5m", service_level="80/20s", **options).table)
    theirs = with_pyworkforce(loads := ours.result["arrivals"].to_numpy() / 6)
    _check(ours.result["erlang_agents"].to_numpy(), theirs.result, loads)
    work = "The default plan with its intervals, for 1,000 series and a week of half-hours of 1 to 250 erlangs"
    yield Row(
        work,
        ours.text,
        f"plain Erlang C by {beside}",
        theirs.text,
        f"{theirs.seconds / ours.seconds:.2f} times as fast",
        ours.first,
    )

    with jax.enable_x64(True):
        setting = Setting.of({"service": "10m", "delay": 0.05, "measure": "queue"})
        demand = demand_of(GCIR(0.5, 0.1, 0.5), [2400] * 24, 1, setting)
        ours = timed(lambda: agents_of("refined-alpha", demand, setting), repeats=1)
    yield Row(
        "`refined-alpha` at a rate of 2,400",
        ours.text,
        "the paper's report, at a rate of 100",
        "about 10 minutes",
        "not one run",
        ours.first,
    )
    yield _command()


def _check(ours, theirs, loads):
    """pyworkforce starts its search at round(load + 1), so it can miss a smaller answer."""
    ours, loads = (values[:: len(loads) // _SAMPLE] for values in (ours, loads))
    np.testing.assert_array_equal(np.maximum(ours, np.round(loads + 1)), theirs)


def _command():
    with tempfile.TemporaryDirectory() as folder:
        long_frame(histories(1)).write_csv(path := Path(folder) / "calls.csv")
        words = [sys.executable, "-m", "jaxstaff", "plan", path, "--service", "5m", "--delay", "0.05"]
        environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        environment["JAXSTAFF_CACHE"] = f"{folder}/cache"
        cold, warm = (
            once(lambda: subprocess.run(words, env=environment, capture_output=True, check=True).stdout)
            for _ in range(2)
        )
    assert cold.result == warm.result
    return Row(
        "The whole `plan` command on one series, with the compilation cache",
        f"{warm.seconds:.1f} s",
        "the same, cold",
        f"{cold.seconds:.1f} s",
        f"{cold.seconds / warm.seconds:.1f} times as fast",
    )
