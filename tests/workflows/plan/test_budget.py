from itertools import product

import numpy as np
import pytest

import jaxstaff as js
from jaxstaff.models import GCIR, Lognormal
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.staffing import Demand
from jaxstaff.workflows.plan.allocation import allocate


@pytest.mark.parametrize("seed", range(30))
def test_allocation_equals_exhaustive_search_without_convexity(seed):
    rng = np.random.default_rng(seed)
    costs = [np.cumsum(rng.exponential(1, length) ** 2)[::-1] for length in rng.integers(1, 7, 5)]
    units = rng.integers(0, 16)
    chosen, gap = allocate(np.concatenate(costs), np.array([len(cost) for cost in costs]), units)
    best = min(
        sum(cost[n] for cost, n in zip(costs, way, strict=True))
        for way in product(*map(range, map(len, costs)))
        if sum(way) <= units
    )
    assert chosen.sum() <= units and gap == 0
    assert sum(cost[n] for cost, n in zip(costs, chosen, strict=True)) == pytest.approx(best)


@pytest.mark.slow
def test_a_budget_plan_equals_exhaustive_search_across_series():
    values = np.random.default_rng(0).poisson(np.array([[[10, 30]], [[4, 18]]]), (2, 42, 2))
    plan = js.plan(js.Counts.from_array(values, "30m"), model="poisson", service="5m", budget=11).table
    # Only the rates' sampling error makes these loads uncertain.
    demand = [
        Demand(
            GCIR(0.0, 0.0, 0.0),
            2 * own.mean(0)[None],
            0.5,
            Lognormal(1 / 12),
            observed=np.full((1, 2), 42.0),
            closed=46,
        )
        for own in values
    ]
    mean, variance = np.concatenate([quick_jit(Demand.load)(own) for own in demand], -1)[:, 0]
    waiting = (
        plan["arrivals"].to_numpy()
        * quick_jit(js.queueing.mixed_erlang)(np.arange(1.0, 20)[:, None], mean, variance).delay_probability
    )
    waiting, ways = np.asarray(waiting), [way for way in product(range(1, 20), repeat=4) if sum(way) == 22]
    assert tuple(plan["agents"]) == min(ways, key=lambda way: waiting[np.array(way) - 1, np.arange(4)].sum())


def test_a_budget_too_small_names_the_least(fitted):
    with pytest.raises(js.InputError, match=r"below the [\d.]+ agent-hours a day"):
        js.plan(fitted, service="5m", budget=10)


@pytest.mark.slow
def test_a_budget_beats_erlang_c_on_the_bank_with_its_hours(real_data):
    options = {"interval": "30m", "service": "5m", "delay": 0.05, "rule": "erlang"}
    hours = js.plan(real_data / "bank_calls.csv", to="2003-07-24", **options).totals["agent_hours"][0]
    budget, erlang = js.backtest(
        real_data / "bank_calls.csv", train="..2003-07-24", budget=hours, **options
    ).table.rows(named=True)
    assert budget["agent_hours"] == pytest.approx(erlang["agent_hours"], rel=1e-3)
    assert budget["delay_probability"] <= erlang["delay_probability"]
