import jax
import numpy as np
import pytest

import jaxstaff as js
from jaxstaff import queueing
from jaxstaff.models import Exponential, Hyperexponential, Lognormal
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.simulation import sample_arrivals
from jaxstaff.workflows.options.processes import process_of
from tests.support import central

TARGETS = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
CHAINS = {f"mmpp:3,2,0/1,1,1.5/0,1,{1 / 3}": 19 / 9, f"mmpp:3,{20 / 27},0/{10 / 27},1,{5 / 9}/0,{10 / 27},{1 / 3}": 4}


def test_halfin_whitt_and_its_inverse():
    beta = quick_jit(queueing.halfin_whitt_inverse)(TARGETS)
    np.testing.assert_allclose(beta, [1.420187, 1.061516, 0.828945, 0.651624, 0.506054], atol=1e-6)
    np.testing.assert_allclose(quick_jit(queueing.halfin_whitt)(beta), TARGETS, rtol=1e-10)
    assert quick_jit(queueing.extra_servers)(0.3, 4.0, 100.0) == pytest.approx(8.28945)
    assert np.isnan(quick_jit(queueing.halfin_whitt_inverse)(1.5))


@pytest.mark.parametrize("impatience", [1 / 16, 1.0, 16.0])
def test_garnett_is_erlang_as_limit_and_inverts_differentiably(impatience):
    inverse = quick_jit(jax.value_and_grad(queueing.garnett_inverse, 1))
    for delay in (0.05, 0.8):
        beta, slope = inverse(delay, impatience)
        assert quick_jit(queueing.erlang_a)(1e8 + 1e4 * beta, 1e8, 1 / impatience).delay_probability == pytest.approx(
            delay, abs=1e-3
        )
        assert slope == pytest.approx(central(lambda x, delay=delay: inverse(delay, x)[0], impatience), rel=1e-5)


def test_refined_garnett_uses_the_density_at_zero():
    refined = quick_jit(queueing.refined_garnett)
    assert refined(0.7, Exponential(1.0), Hyperexponential(2.0, 2.0)) == pytest.approx(
        float(queueing.garnett(0.7, 0.8))
    )
    assert refined(0.7, Exponential(1.0), Lognormal(2.0)) == pytest.approx(float(queueing.halfin_whitt(0.7)))


@pytest.mark.parametrize(
    ("written", "scv"), [("deterministic", 0), ("gamma:0.5", 0.25), ("hyperexponential:2", 4), *CHAINS.items()]
)
def test_processes_follow_their_clock_with_their_variability(written, scv):
    process, rates = process_of(written), np.array([3.0, 0, 150, 347])
    assert process.scv == pytest.approx(scv)
    draw = jax.jit(jax.vmap(lambda key: sample_arrivals(key, process, rates, 1.0, 800)))
    counts = np.array(
        [np.histogram(times, np.arange(5))[0] for times in np.asarray(draw(jax.random.split(jax.random.key(0), 2000)))]
    )
    np.testing.assert_allclose(counts.mean(0), rates, rtol=0.01, atol=0.2)
    assert counts.sum(1).var() / 500 == pytest.approx(scv, rel=0.12, abs=0.002)


def test_a_full_buffer_is_never_silent():
    assert np.isnan(sample_arrivals(jax.random.key(0), process_of("deterministic"), np.array([50.0]), 1.0, 20)).all()


def test_the_rule_measures_variability_and_warns_when_it_diverges(history):
    appointments = js.sample(rate=[240] * 12, arrivals="gamma:0.5", days=42).counts
    plans = [
        js.plan(appointments, service="15m", delay=0.1, rule="peakedness", **given)
        for given in ({}, {"arrival_scv": 0.25}, {"arrival_scv": 1})
    ]
    measured, known, poisson = (plan.table["fractional_agents"][-1] for plan in plans)
    assert measured == pytest.approx(known, abs=0.3) and measured < poisson - 2
    assert not any("level off" in notice for notice in plans[0].notices)
    assert any(
        "level off" in notice for notice in js.plan(history, service="15m", delay=0.1, rule="peakedness").notices
    )


@pytest.mark.parametrize("written", ["pareto", "mmpp:1,2/3", "mmpp:1,0/0,1", "mmpp:1,-1/1,1", "bursty"])
def test_bad_processes_are_refused(written):
    with pytest.raises(js.InputError, match="--arrivals"):
        process_of(written)
