import numpy as np
import pytest

import jaxstaff as js
from tests.support import RATES, centre


def test_diagnosis_matches_plain_statistics(history):
    result, values = js.diagnose(history), history.values[0]
    row, means, variances = result.table.row(0, named=True), values.mean(0), values.var(0, ddof=1)
    assert row["taylor_alpha"] == pytest.approx(np.polyfit(np.log(means), np.log(variances), 1)[0] - 1)
    assert row["dispersion_index"] == pytest.approx((variances / means).mean())
    assert result.dispersion["index"][-1] == pytest.approx(values.sum(1).var(ddof=1) / means.sum())
    assert (row["overdispersion_p"] < 1e-9, row["unusual_days"]) == (True, 0)
    np.testing.assert_allclose(result.correlation["gcir"][:4], result.correlation["observed"][:4], atol=0.08)
    assert not result.correlation["poisson"].abs().sum()


def test_poisson_arrivals_raise_no_alarm():
    table = js.diagnose(js.Counts.from_array(np.random.default_rng(0).poisson(RATES / 20, (16, 42, 12)), "30m")).table
    assert table["overdispersion_p"].min() > 0.005
    assert table["unusual_days"].sum() == 0
    assert table["dispersion_levels_off"].sum() >= 14


def test_odd_days_are_named_with_the_option_and_kept():
    counts = centre(1)
    counts.values[0, 3] *= 0.25
    counts.values[0, 10, 4:6], counts.values[0, 20] = 0, counts.values[0, 20] * 2.5
    result = js.diagnose(counts)
    assert result.unusual.select("kind", "hours").rows() == [("low", None), ("outage", "10:00-11:00"), ("high", None)]
    assert result.notices[-1].endswith("--exclude 2025-03-06,2025-03-13,2025-03-23")
    assert result.table["days"][0] == 42
