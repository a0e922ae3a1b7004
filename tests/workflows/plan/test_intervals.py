import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff import staffing
from jaxstaff.models import GCIR, Lognormal
from jaxstaff.numerics.compiling import quick_jit
from jaxstaff.staffing import Demand, Targets
from tests.support import RATES, gaussian_counts


@pytest.mark.slow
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
