"""An option that cannot take effect is warned of."""

import pytest

import jaxstaff as js

TARGET = {"service": "5m", "delay": 0.05}


@pytest.mark.parametrize(
    ("option", "warning"),
    [
        ({"arrivals": "gamma:4"}, "--arrivals has no effect under mixed-erlang; it is for --rule refined-alpha or"),
        ({"arrival_scv": 2}, "--arrival-scv has no effect under mixed-erlang; it is for --rule peakedness."),
        ({"calibrate_on": "history"}, "it is for --rule refined-alpha."),
        ({"measure": "queue"}, "it is for --rule refined-alpha or slope."),
        ({"calibration_days": 64}, "--calibration-days has no effect"),
        ({"seed": 3}, "--seed has no effect"),
        ({"patience": "none", "patience_dist": "exponential"}, "--patience-dist has no effect with --patience none."),
        ({"test": "2025-04-01..2025-04-08"}, "--test has no effect without --backtest"),
    ],
)
def test_a_plan_warns(fitted, planned, option, warning):
    plan = js.plan(fitted, **TARGET, **option)
    assert [notice for notice in plan.notices if notice not in planned.notices and warning in notice]
    assert (plan.agents == planned.agents).all()


def test_a_simulated_plan_is_not_planned_again(planned):
    plain, other = (js.simulate(planned, replications=512, **options) for options in ({}, {"delay": 0.5}))
    assert other.table["agents"].to_list() == planned.table["agents"].to_list()
    assert set(other.notices) - set(plain.notices) == {
        "--delay has no effect on a staffing that is given; simulate plan.fit to plan afresh."
    }
    assert "no effect" not in " ".join(plain.notices)


def test_other_commands_warn(history):
    assert "--lags has no effect on gcir." in js.fit(history, model="gcir", lags=2).notices
    assert "--delay has no effect with --agents" in js.erlang(100, "30m", service="3m", agents=14, delay=0.1).notices[0]
