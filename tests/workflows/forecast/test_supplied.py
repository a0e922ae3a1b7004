from datetime import date

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from tests.dated import DATES, DAYS, counts_of, drawn

TARGET = {"service": "5m", "delay": 0.1}


@pytest.fixture(scope="module")
def own():
    return js.plan(counts_of(drawn()), ahead="4w", **TARGET)


def staffed(own, volumes, tmp_path, **options):
    volumes.write_csv(tmp_path / "volumes.csv")
    return js.plan(own.fit, forecast=tmp_path / "volumes.csv", **{"ahead": "4w", **TARGET, **options})


def test_volumes_by_slot_are_staffed_with_the_historys_variability(own, tmp_path):
    volumes = own.forecast.table.with_columns(pl.col("arrivals") * 2)
    plan = staffed(own, volumes, tmp_path)
    np.testing.assert_allclose(plan.table["arrivals"], volumes["arrivals"])
    assert plan.totals["agent_hours"][0] > plan.totals["erlang_agent_hours"][0]
    assert plan.totals["agent_hours"][0] == pytest.approx(
        js.plan(own.forecast, growth=2, **TARGET).totals["agent_hours"][0], rel=0.02
    )


def test_daily_totals_take_the_forecasts_shape_and_may_close_or_open_a_day(own, tmp_path):
    totals = np.tile([1000, 0, 1200, 1300, 1400, 500, 300], 4)
    plan = staffed(own, pl.DataFrame({"date": DATES[DAYS:], "calls": totals}), tmp_path, ahead=None)
    rates = plan.forecast.rates[0]
    np.testing.assert_allclose(rates.sum(1) / 2, totals)
    np.testing.assert_allclose(rates[0] / 2000, own.forecast.rates[0, 0] / own.forecast.rates[0, 0].sum())
    assert plan.agents[0, 1].sum() == 0 and plan.agents[0, 6].min() > 0


@pytest.mark.parametrize(("minutes", "each"), [(15, 20), (60, 80)])
def test_finer_slots_are_summed_and_coarser_ones_divided(own, tmp_path, minutes, each):
    times = (DATES[DAYS:, None] + np.arange(9 * 60, 15 * 60, minutes).astype("timedelta64[m]")).ravel()
    plan = staffed(own, pl.DataFrame({"time": times.astype("datetime64[ms]"), "calls": each}), tmp_path)
    np.testing.assert_allclose(plan.forecast.rates.reshape(28, 6, 2).mean(2), 80)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda t: t.filter(pl.col("date") != date(2025, 6, 25)),
            "no volume for 12 open slots.*Wed 2025-06-25 at 09:00",
        ),
        (lambda t: t.filter(pl.col("start") != "14:30"), "no volume for 24 open slots"),
        (lambda t: pl.concat([t, t[:1].with_columns(start=pl.lit("15:00"))]), "outside the history's hours"),
        (lambda t: t.with_columns(arrivals=-1), "--forecast: "),
    ],
)
def test_volumes_that_do_not_fit_name_the_cause(own, tmp_path, change, cause):
    with pytest.raises(js.InputError, match=cause):
        staffed(own, change(own.forecast.table), tmp_path)
