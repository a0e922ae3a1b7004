import os
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from jaxstaff import fitting, queueing, simulation, staffing
from jaxstaff.fitting.drift import Calendar, drift
from jaxstaff.fitting.moving_average import fit_moving_average
from jaxstaff.fitting.search import boxes, search
from jaxstaff.models import GCIR, Exponential, GammaRates, Lognormal, MarkovModulated
from jaxstaff.runtime import chunks, kernels
from jaxstaff.simulation.days import draw_days, serve_paths
from jaxstaff.simulation.run import System
from jaxstaff.simulation.streams import Binned
from tests.support import RATES, ROOT, centre

OPTIONS = {"model": "gcir", "service": "5m", "delay": 0.1, "rule": "offered-load"}


def results(**run):
    """Every kind of result, random ones included."""
    counts = centre(5)
    plan = js.plan(counts, **OPTIONS, **run)
    return [
        plan.fit.table,
        plan.table,
        js.simulate(plan, replications=6, **run).table,
        js.backtest(counts, replications=3, **OPTIONS, **run).table,
    ]


@pytest.mark.slow
def test_results_do_not_depend_on_chunk_size_or_device_count(tmp_path):
    code = (
        "import sys, jax; from tests.runtime.test_devices import results; assert jax.device_count() == 3\n"
        "for i, table in enumerate(results(chunk_size=2)): table.write_parquet(f'{sys.argv[1]}/{i}')"
    )
    subprocess.run(
        [sys.executable, "-c", code, tmp_path], env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"}, cwd=ROOT, check=True
    )
    for place, table in enumerate(results()):
        assert_frame_equal(pl.read_parquet(tmp_path / str(place)), table, rel_tol=1e-8)


def test_float32_finds_float64s_optimum():
    counts = centre(16)
    single, double = (js.fit(counts, model="gcir", precision=precision) for precision in ("float32", "float64"))
    np.testing.assert_allclose(single.table["loglik"], double.table["loglik"], atol=0.02, rtol=0)
    for name in ("alpha", "kappa", "sigma"):
        assert ((single.table[name] - double.table[name]).abs() / double.table[f"{name}_se"]).max() < 0.1
    assert_frame_equal(single.rates, double.rates, rel_tol=1e-12)


def test_another_length_model_and_kind_of_target_need_no_new_kernel(history):
    js.plan(js.Counts.from_array(history.values, "30m"), service="5m", service_level="80/20s")
    known = len(kernels._entries)
    for series, days, options in ((3, 9, {"delay": 0.1}), (2, 700, {"max_occupancy": 0.8})):
        values = centre(series, days=days).values
        values[-1, 3, 4] = np.nan
        fit = js.fit(js.Counts.from_array(values, "30m"))
        for model in ("gcir", "moving-average"):
            js.plan(fit, model=model, correction="always", service="5m", **options)
    js.fit(js.Counts.from_array(values[..., :7], "1h"))
    assert len(kernels._entries) == known
    assert len({chunks.padded_length(days) for days in range(1, 3650)}) < 45


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has an accelerator")
def test_an_absent_gpu_is_a_clear_error(cli, calls_csv):
    assert "finds no GPU" in cli.error("fit", calls_csv, "--device", "gpu")
    assert "--device cpu:N" in cli.error("fit", calls_csv, "--device", "cpu:9")


MODEL, KEY, COUNTS, TIMES, ONE = (
    GCIR(0.5, 0.3, 0.8),
    jax.random.key(0),
    np.ones((2, 1, 8, 12)),
    np.ones((2, 9)),
    np.ones(1, np.int32),
)
DEMAND = staffing.Demand(MODEL, RATES[None], 0.5, Lognormal(0.1), Exponential(0.1), observed=RATES[None])
SYSTEM = System(np.ones((2, 12), np.int32), np.ones((2, 12)), 0.5, Lognormal(0.1), Exponential(0.1), 0.01)
KERNELS = {
    **{
        f"search {layout}": partial(
            search, COUNTS[0], boxes(("gcir",)), 0.5, True, reml=True, layout=layout, optimizer="scoring"
        )
        for layout in ("scatter", "days", "both")
    },
    "moving average": partial(fit_moving_average, COUNTS[0], np.int64(-1), np.int64(3), room=4, reml=True),
    "drift": partial(drift, COUNTS[0], COUNTS[0, :, 0], Calendar(*[np.arange(8)] * 3)),
    "likelihood": partial(jax.grad(fitting.log_likelihood), MODEL, COUNTS[0, 0], 0.5),
    **{
        rule: partial(getattr(staffing, rule), DEMAND, staffing.Targets(delay=0.1))
        for rule in staffing.__all__
        if rule.islower()
    },
    "draw": partial(draw_days, np.arange(2), KEY, MODEL, RATES[None], 0.5, steps=2, carry=True),
    "serve": partial(
        serve_paths, (np.arange(2), Binned(np.ones((2, 12), np.int32))), KEY, SYSTEM, block=512, room=128, probes=2
    ),
    "waits": partial(
        simulation.queue_waits, TIMES, TIMES, simulation.Schedule(np.array([np.inf]), ONE, ONE), most_servers=1
    ),
    "clocked": partial(simulation.sample_arrivals, KEY, MarkovModulated(1 - 2 * np.eye(2), np.ones(2)), RATES, 0.5, 64),
    "importance": partial(simulation.importance_tail, KEY, GammaRates(1.0), 100.0, 2.0, 1.0, runs=8),
    **{
        name: partial(getattr(queueing, name), 9.0, 20.0, 10.0)
        for name in ("backlog", "robust_backlog", "classical_backlog", "negative_binomial_tail")
    },
    "roots": partial(queueing.backlog_by_roots, 9.0, 20.0, 10.0, room=10),
    "backlog law": partial(queueing.backlog_law, queueing.gamma_poisson_log_pgf(9.0, 20.0), 10.0, 64),
    "asymptotic tail": partial(queueing.asymptotic_tail, GammaRates(1.0), 100.0, 2.0, 1.0),
    "overflow": partial(queueing.overflow, GammaRates(1.0), Exponential(1.0), 30.0, 0.1, lags=16),
    "asymptotic servers": partial(queueing.asymptotic_servers, GammaRates(1.0), Exponential(1.0), 1e-6, 0.1),
}


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_lowers_for_cuda(name):
    assert "callback" not in jax.export.export(jax.jit(KERNELS[name]), platforms=["cuda"])().mlir_module()
