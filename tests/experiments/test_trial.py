import polars as pl
import pytest

from jaxstaff.common.toml import read_toml
from jaxstaff.experiments.run import reproduce
from tests.support import ROOT

CONFIG = ROOT / "configs" / "papers" / "trial.toml"


@pytest.mark.slow
def test_dated_plans_hold_on_the_bank(real_data):
    cases = [case for case in read_toml(CONFIG)["cases"] if case["name"] == "Bank"]
    found = reproduce(CONFIG, cases=cases, targets=[{"delay": 0.05}], replications=1)
    assert found["case"].to_list() == ["Bank", "Bank", "mean", "mean"]
    ours, erlang = found.filter(pl.col("case") == "mean")["miss"]
    assert ours == pytest.approx(abs(found["achieved"][0] - 0.05))
    assert ours < 0.01 < 0.1 < erlang
