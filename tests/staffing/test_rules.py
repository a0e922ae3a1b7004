import jax
import numpy as np
import pytest
from scipy.stats import norm

import jaxstaff as js
from jaxstaff import staffing
from jaxstaff.models import GCIR, Exponential, Lognormal, Mixture, Poisson
from jaxstaff.staffing import Demand, Targets
from jaxstaff.staffing.trials import bracket
from tests.support import dense_covariance, reference

sqrt, basic_alpha = jax.jit(staffing.sqrt), jax.jit(staffing.basic_alpha)


@pytest.mark.parametrize("row", reference("erlang_c").rows(named=True), ids=lambda row: str(row["calls"]))
def test_erlang_c_reference(row):
    found = js.erlang(
        row["calls"],
        f"{row['per_s']}s",
        service=f"{row['service_s']}s",
        service_level=f"{row['target_level']}/{row['within_s']}s",
        shrinkage=row["shrinkage"],
        max_occupancy=row["max_occupancy"],
    ).table.row(0, named=True)
    assert (found["agents"], found["scheduled"]) == (row["agents"], row["scheduled"])
    for name in ("service_level", "delay_probability"):
        assert found[name] == pytest.approx(row[name], abs=1e-9)


@pytest.mark.parametrize("row", reference("mixed_erlang").rows(named=True), ids=lambda row: str(row["load"]))
def test_mixed_erlang_reference(row):
    found = js.erlang(row["load"], "1h", service="1h", rate_cv=row["rate_cv"], delay=row["target"]).table
    assert found["agents"][0] == row["agents"]
    assert found["delay_probability"][0] == pytest.approx(row["delay_probability"], abs=1e-7)


@pytest.mark.parametrize("row", reference("alpha_staffing").rows(named=True), ids=lambda row: str(row["sqrt"]))
def test_the_papers_staffing_table(row):
    demand = Demand(GCIR(0.5, 0.1, 0.5), np.full((1, 24), 1.0 * row["rate"]), 1.0, Lognormal(1 / 6))
    # The paper rounds β to two decimals.
    targets = Targets(delay=norm.sf(round(norm.isf(row["epsilon"]), 2)))
    assert np.ceil([sqrt(demand, targets)[0, 0], basic_alpha(demand, targets)[0, 0]]).tolist() == [
        row["sqrt"],
        row["basic_alpha"],
    ]


def test_basic_alpha_is_linear_for_a_mixture_and_square_root_for_poisson():
    rates, targets = np.array([[0.0, 60, 600]]), Targets(delay=0.05)
    linear = basic_alpha(Demand(Mixture(0.2), rates, 8.0, Exponential(0.1)), targets)
    np.testing.assert_allclose(linear, rates * 0.1 * (1 + 0.2 * norm.isf(0.05)))
    poisson = Demand(Poisson(), rates, 8.0, Exponential(0.1))
    np.testing.assert_allclose(basic_alpha(poisson, targets), sqrt(poisson, targets))


def test_load_variance_adds_the_estimated_rates_variance():
    rates, service = np.array([[100.0, 400]]), Exponential(1e-7)
    known, estimated = (
        jax.jit(lambda d: d.load())(Demand(GCIR(0.5, 0.3, 0.8), rates, 0.5, service, observed=n, closed=46))
        for n in (None, 0 * rates + 4)
    )
    expected = np.diag(dense_covariance(rates[0], 0.5, 0.5, 0.3, 0.8)) / (4 * 0.5**2) * service.mean**2
    np.testing.assert_allclose((estimated.variance - known.variance)[0], expected, rtol=1e-4)


@pytest.mark.parametrize("start", [-30.0, 0.0, 9.0])
def test_bracket_closes_on_a_step_function(start):
    low, high = bracket(lambda level: 3.5 - np.ceil(4 * level), start, 0.25, 0.01)
    assert low <= 0.75 < high <= low + 0.01
