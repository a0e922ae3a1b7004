from dataclasses import replace
from itertools import product

import jax
import numpy as np
import polars as pl
import pytest
from scipy.stats import spearmanr

import jaxstaff as js
from jaxstaff import fitting, staffing
from jaxstaff.models import GCIR, Exponential, Lognormal
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.staffing import Demand, Targets
from jaxstaff.workflows.allocation import allocate
from tests.support import RATES, central, gaussian_counts

RULES = {
    "mixed-erlang": (staffing.mixed_erlang, False),
    "mixed-erlang with patience": (staffing.mixed_erlang, True),
    "erlang": (staffing.erlang, True),
    "sqrt": (staffing.sqrt, False),
    "basic-alpha": (staffing.basic_alpha, False),
    "offered-load": (staffing.offered_load, False),
    "peakedness": (staffing.peakedness, True),
}


@pytest.mark.parametrize("name", RULES)
def test_every_rule_differentiates_in_both_modes(name):
    rule, patient = RULES[name]

    def hours(x):
        rates, observed = x[None, 8:] * np.array([[1, 1, 0, 1]]), np.array([[9.0, 9, 9, 0]])
        demand = Demand(
            GCIR(*x[:3]),
            rates,
            0.5,
            Lognormal(x[3], x[4]),
            Exponential(x[5]) if patient else None,
            x[7],
            observed,
            closed=44,
            lags=4,
            arrival_scv=2.0,
        )
        return rule(demand, Targets(delay=x[6])).sum()

    point, way = np.array([0.4, 0.3, 0.8, 0.1, 1.2, 0.05, 0.1, 1.1, 4, 300, 50, 900]), np.linspace(1, 2, 12)
    run = quick_jit(lambda x: (*jax.value_and_grad(hours)(x), jax.jvp(hours, (x,), (way,))[1]))
    _, gradient, along = run(point)
    differences = [central(lambda t, axis=axis: run(point * t**axis)[0], 1.0) for axis in np.eye(12)]
    np.testing.assert_allclose(gradient * point, differences, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(along, gradient @ way, rtol=1e-9)
    for place, edge in ((0, 0), (0, 1), (2, 0), (1, 0)):
        assert np.isfinite(np.hstack(run(np.where(np.arange(12) == place, edge, point)))).all()


def test_the_fit_differentiates_through_its_optimum_on_and_off_the_boundary():
    def parameters(counts):
        return jax.numpy.stack(jax.tree.leaves(fitting.estimate(counts, 0.5).model))

    rng = np.random.default_rng(0)
    way = rng.normal(size=(42, 12))
    run = quick_jit(lambda counts: (*jax.jvp(parameters, (counts,), (way,)), jax.jacrev(parameters)(counts)))
    inner, edge, calm = (
        gaussian_counts(rng, 42),
        gaussian_counts(rng, 42, parameters=(-0.6, 0.3, 20)),
        rng.binomial(100, 0.5, (42, 12)) * 1.0,
    )
    inner[3, 4], inner[:, 7] = np.nan, 0
    way *= inner > 0
    for counts, on_boundary in ((inner, None), (edge, 0), (calm, 2)):
        value, along, jacobian = run(counts)
        np.testing.assert_allclose(
            along, (run(counts + 1e-3 * way)[0] - run(counts - 1e-3 * way)[0]) / 2e-3, rtol=1e-5, atol=1e-10
        )
        np.testing.assert_allclose((jacobian * way).sum((1, 2)), along, rtol=1e-9, atol=1e-14)
        assert along.all() if on_boundary is None else value[on_boundary] == 0


def test_the_table_agrees_with_replanning(fitted):
    def hours(fit=fitted, **changes):
        options = {"growth": 1, "service": "300s", "delay": 0.05, "shrinkage": 0.3} | changes
        return js.plan(fit, **options).table["fractional_agents"].sum() / 2 / (1 - options["shrinkage"])

    def with_parameter(name):
        return lambda value: hours(replace(fitted, table=fitted.table.with_columns(pl.lit(value).alias(name))))

    moves = {
        "volume": lambda value: hours(growth=value),
        "service": lambda value: hours(service=f"{value}s"),
        **{name: with_parameter(name) for name in ("alpha", "kappa", "sigma")},
        "target": lambda value: hours(delay=value),
        "patience": None,
        "shrinkage": lambda value: hours(shrinkage=value),
    }
    result = js.sensitivity(fitted, service="5m", delay=0.05, shrinkage=0.3, by_slot=True)
    assert result.table["parameter"].to_list() == list(moves)
    for _, name, value, derivative, elasticity, _ in result.table.drop_nulls("value").iter_rows():
        assert (derivative, elasticity) == pytest.approx(
            (central(moves[name], value), derivative * value / hours()), rel=1e-5
        )
    assert result.slots["derivative"].sum() == pytest.approx(result.table["derivative"].sum())
    assert len(result.plot().axes) == 2


def test_a_simulated_rule_names_one_that_has_a_derivative(fitted):
    with pytest.raises(js.InputError, match=r"no derivative.*--rule mixed-erlang"):
        js.sensitivity(fitted, service="5m", delay=0.05, rule="calibrated")


def test_influence_tracks_refitting_on_nyc311(real_data):
    counts = js.read(
        real_data / "nyc311_2017_hourly.csv",
        days="mon-fri",
        to="2017-05-31",
        exclude=real_data / "nyc311_2017_excluded_days.txt",
    )
    options = {"model": "gcir", "service": "10m", "delay": 0.05}
    without = np.where(np.eye(99, dtype=bool)[..., None], np.nan, counts.values)
    refitted = js.sweep(js.Counts.from_array(without, "1h", dates=counts.dates, profile="weekday"), **options).table[
        "fractional_hours"
    ]
    assert spearmanr(js.sensitivity(counts, **options).days.sort("date")["change"], refitted).statistic > 0.9


def test_the_interval_covers_the_hours_under_the_true_parameters():
    values = gaussian_counts(np.random.default_rng(5), (400, 42))
    plan = js.plan(js.Counts.from_array(values, "30m"), model="gcir", service="5m", delay=0.05)
    truth = Demand(GCIR(0.5, 0.3, 0.8), RATES[None], 0.5, Lognormal(1 / 12), observed=np.full((1, 12), 42.0), closed=36)
    agents = np.ceil(quick_jit(staffing.mixed_erlang)(truth, Targets(delay=0.05)))[0]
    assert (
        0.85
        < plan.totals.select(pl.lit(agents.sum() / 2).is_between("agent_hours_low", "agent_hours_high").mean()).item()
        < 0.95
    )
    assert (
        0.85
        < plan.table.select(
            pl.lit(pl.Series(np.tile(agents, 400))).is_between("agents_low", "agents_high").mean()
        ).item()
        < 0.96
    )


def test_a_sweep_is_its_plans(fitted, cli, calls_csv):
    result = js.sweep(fitted, growth=[1, 1.3], service="4m,5m", delay=[0.05, 0.2])
    for row in result.table.iter_rows(named=True):
        plan = js.plan(fitted, growth=row["growth"], service=f"{row['service_s']}s", delay=row["target_delay"]).totals
        assert (row["agent_hours"], row["delay_probability"]) == pytest.approx(
            plan.select("agent_hours", "delay_probability").row(0)
        )
    assert len(result.plot().axes[0].lines) == 4
    assert len(cli.table("sweep", calls_csv, "--profile", "day", "--service", "5m", "--delay", "5%,10%")) == 2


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
