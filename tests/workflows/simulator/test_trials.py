import pytest

import jaxstaff as js


@pytest.mark.parametrize(
    ("options", "column", "limit"),
    [
        ({"service_level": "80/20s"}, "service_level", 0.8),
        ({"mean_wait": "15s"}, "mean_wait_s", 15),
        ({"max_abandonment": 0.03, "patience": "2m", "patience_dist": "gamma:0.5"}, "abandonment", 0.03),
    ],
)
@pytest.mark.slow
def test_calibrated_serves_every_kind_of_target(history, options, column, limit):
    every_day = ("2025-01-01", "2025-12-31")
    found = js.backtest(history, train=every_day, test=every_day, service="5m", rule="calibrated", **options)
    missed = (1 - found.table[column][0]) / (1 - limit) if column == "service_level" else found.table[column][0] / limit
    # The level is set on days left out of the rates, so the days in them fare a little better.
    assert 0.6 < missed < 1.02
    assert "flatters" in found.notices[0]


def test_refined_alpha_meets_its_target_on_fresh_days(fitted):
    found = js.simulate(fitted, service="5m", delay=0.1, rule="refined-alpha", replications=2048).totals
    assert found["delay_probability"][0] == pytest.approx(0.1, abs=0.015)


def test_refined_alpha_can_tune_on_the_history(history):
    every_day = ("2025-01-01", "2025-12-31")
    found = js.backtest(
        history, train=every_day, test=every_day, service="5m", delay=0.15, rule="refined-alpha", calibrate_on="history"
    )
    assert 0.12 < found.table["delay_probability"][0] < 0.16
