"""Dated forecasts, from the history to the table. All share one shape: 16 weeks of 12 half-hours."""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

import jaxstaff as js
from jaxstaff.runtime.checkpoint import fingerprint
from jaxstaff.tables import dataset
from jaxstaff.workflows.forecast.horizon import Extent, Horizon
from jaxstaff.workflows.forecast.spread import count_quantiles
from tests.dated import DATES, DAYS, HOLIDAYS, TRUTH, counts_of, drawn
from tests.support import ROOT, long_frame


def total(result, day):
    return result.table.filter(date=date.fromisoformat(day))["arrivals"].sum()


@pytest.fixture(scope="module")
def ahead():
    return js.forecast(counts_of(drawn()), quantiles="0.05,0.5,0.95")


def test_the_table_has_each_open_slot_after_the_history(ahead):
    table = ahead.table
    assert table.columns[:9] == ["series", "date", "day", "start", "arrivals", "sd", "q0.05", "q0.5", "q0.95"]
    assert table.row(0)[:4] == ("0", date(2025, 6, 23), "Mon", "09:00")
    assert len(table) == 4 * 6 * 12 and "Sun" not in table["day"]
    np.testing.assert_allclose(table["arrivals"], TRUTH[DAYS:][TRUTH[DAYS:] > 0], rtol=0.12)
    assert (table["sd"] ** 2 > table["arrivals"]).all()


def test_the_arrival_model_is_fitted_about_the_moving_mean(ahead):
    """The weekly fit takes the trend for variation, and the dated one finds the days' own 5%."""
    model = js.fit(counts_of(drawn()), model="mixture")
    assert js.forecast(model).models["sigma"][0] == pytest.approx(0.05, abs=0.012)
    assert model.table["sigma"][0] > 0.07


def test_the_bands_cover_nine_slots_in_ten():
    values = drawn(series=12, seed=1)
    table = js.forecast(counts_of(values), quantiles=[0.05, 0.95]).table
    came = values[:, DAYS:][:, TRUTH[DAYS:] > 0].ravel()
    assert 0.87 < np.mean((table["q0.05"].to_numpy() <= came) & (came <= table["q0.95"].to_numpy())) < 0.94


def test_quantiles_without_excess_variance_are_poissons():
    mean = np.array([0, 0.02, 0.7, 3, 400])
    for share, found in zip((0.05, 0.95), count_quantiles((0.05, 0.95), mean, mean), strict=True):
        np.testing.assert_array_equal(found, np.nan_to_num(poisson.ppf(share, mean)))


def test_neither_later_data_nor_the_horizon_changes_a_forecast(ahead):
    values = drawn()
    values[:, DAYS:] *= 3
    cut = js.forecast(long_frame(counts_of(values, 140)), to="2025-06-22", ahead="2025-06-30..2025-07-06").table
    same = ahead.table.filter(pl.col("date").is_between(date(2025, 6, 30), date(2025, 7, 6)))
    np.testing.assert_allclose(cut.select("arrivals", "sd"), same.select("arrivals", "sd"), rtol=1e-9)


def test_a_history_that_stops_at_midday_updates_the_rest_of_it(ahead):
    values = drawn()
    values[:, DAYS, :5], values[:, DAYS, 5:] = np.round(1.15 * TRUTH[DAYS, :5]), np.nan
    table = js.forecast(counts_of(values, DAYS + 1), ahead="2h").table
    assert table["start"].to_list() == ["11:30", "12:00", "12:30", "13:00"]
    raised = table["arrivals"] / ahead.table["arrivals"][5:9]
    assert raised.is_between(1.05, 1.17).all()


def test_holidays_are_learnt_from_a_file_from_counts_and_from_a_saved_fit(tmp_path):
    counts = counts_of(drawn(TRUTH * np.where(HOLIDAYS, 0.4, 1)[:, None]))
    found = js.forecast(long_frame(counts), holidays="US")
    assert total(found, "2025-07-04") == pytest.approx(0.4 * TRUTH[123].sum(), rel=0.25)
    assert found.special_days.select("name", "kind", "seen").rows() == [("Independence Day", "holiday", 0)]
    assert any("no earlier Independence Day" in notice for notice in found.notices)
    found.fit.save(tmp_path / "fit")
    for again in (js.forecast(tmp_path / "fit"), js.forecast(counts, holidays="US")):
        np.testing.assert_allclose(again.rates, found.rates, rtol=1e-9)


@pytest.mark.slow
def test_events_are_learnt_for_their_own_series(tmp_path):
    days = ["2025-03-18", "2025-04-16", "2025-05-15", "2025-07-01"]
    values = drawn(series=2)
    values[1, np.isin(DATES.astype(str), days)] *= 2
    rows = "".join(f"{day},Mailing,1\n" for day in days)
    (tmp_path / "events.csv").write_text(f"Date,Name,Series\n{rows}2025-07-08..2025-07-09,Launch,\n")
    found = js.forecast(counts_of(values), events=tmp_path / "events.csv")
    np.testing.assert_allclose(found.rates[:, 8].sum(1) / 2 / TRUTH[120].sum(), [1, 2], rtol=0.12)
    assert found.special_days.filter(series="1")["seen"].to_list() == [3, 0, 0]
    assert found.rate_variance[0, 15, 0] > 10 * found.rate_variance[0, 14, 0]


@pytest.mark.slow
def test_handle_times_are_forecast():
    counts = counts_of(drawn())
    times = np.where(np.arange(DAYS) < 80, 300.0, 360.0)[None, :, None] + 0 * counts.values
    table = js.forecast(replace(counts, _handle_time=times)).table
    np.testing.assert_allclose(table["handle_time_s"], 360, rtol=0.03)


@pytest.mark.slow
def test_a_call_log_gives_handle_times_and_its_unfinished_slot_is_forecast():
    rng = np.random.default_rng(3)
    day, slot = (np.repeat(place.ravel(), 40) for place in np.indices((29, 12)))
    times = DATES[day] + (9 * 3600 + 1800 * (slot + rng.random(len(day)))).astype("timedelta64[s]")
    talk = rng.exponential(np.where(slot < 6, 200, 400))
    log = pl.DataFrame({"time": times.astype("datetime64[ms]"), "handle_time": talk})
    table = js.forecast(log.filter(times < np.datetime64("2025-03-31T12:15")), ahead="1d").table
    assert table.row(0)[1:4] == (date(2025, 3, 31), "Mon", "12:00")
    np.testing.assert_allclose(table["handle_time_s"], np.where(table["start"] < "12:00", 200, 400), rtol=0.12)


def test_opening_hours_decide_which_slots_are_open():
    values = drawn()
    values[..., -1] = 0
    table = js.forecast(long_frame(counts_of(values)), open="mon-fri 09:00-15:00, sat 09:00-12:00", ahead="1w").table
    assert len(table) == 5 * 12 + 6
    assert table.filter(start="14:30")["arrivals"].is_between(1e-4, 0.01).all()


@pytest.mark.slow
def test_a_holiday_that_has_never_had_data_is_closed():
    dates = np.datetime64("2023-06-26") + np.arange(728)
    open_ = ~np.isin(dates, np.array(["2023-07-04", "2024-07-04"], "datetime64[D]"))
    counts = js.Counts.from_array(drawn(np.tile(TRUTH[:7], (104, 1)))[:, open_], "30m", dates=dates[open_])
    found = js.forecast(long_frame(counts), holidays="US")
    assert total(found, "2025-07-04") == 0 < total(found, "2025-07-03")
    assert any("2025-07-04 is forecast as closed" in notice for notice in found.notices)


def test_the_command_prints_the_table_from_a_fit_of_the_release(cli):
    table = cli.table("forecast", ROOT / "tests" / "reference" / "fit-v1", "--ahead", "1w", "--quantiles", "5%,0.95")
    assert table.columns[:8] == ["series", "date", "day", "start", "arrivals", "sd", "q0.05", "q0.95"]
    assert (table["q0.05"] <= table["arrivals"]).all() and (table["arrivals"] <= table["q0.95"]).all()


def test_one_bad_series_gets_a_status(ahead):
    values = np.repeat(drawn(), 4, 0)
    values[1, 50, 3], values[2], values[3, : DAYS - 15] = -1, 0, np.nan
    found = js.forecast(counts_of(values))
    statuses = found.table.group_by("series", maintain_order=True).agg(pl.first("status"), pl.count("arrivals"))
    assert statuses.rows() == [("0", "ok", 288), ("1", "invalid", 0), ("2", "empty", 0), ("3", "short", 0)]
    np.testing.assert_allclose(found.rates[0], ahead.rates[0], rtol=1e-9)
    assert any("3 of 4 series are not forecast" in notice for notice in found.notices)


def test_streamed_parts_share_one_origin_and_resume(tmp_path, monkeypatch):
    values = drawn(series=3)
    values[2, DAYS - 10 :] = np.nan
    long_frame(counts_of(values)).drop_nans().drop_nulls().write_parquet(path := tmp_path / "calls.parquet")
    in_memory = js.forecast(path)
    whole = in_memory.table
    monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    for _ in range(2):
        streamed = js.forecast(path, chunk_size=1, checkpoint=tmp_path / "kept")
        assert streamed.history is None
        np.testing.assert_allclose(streamed.table.select("arrivals", "sd"), whole.select("arrivals", "sd"), rtol=1e-6)
        # Its past is on disk, until a part reads its own or is sent to a worker.
        assert not isinstance(streamed.past.came, np.ndarray)
        sent = pickle.loads(pickle.dumps(streamed.select(1, 3).past))
        np.testing.assert_array_equal(streamed.past.counts, in_memory.past.counts)
        np.testing.assert_allclose(sent.expected, in_memory.past.expected[1:], rtol=1e-6)
        assert fingerprint(streamed.past.select(slice(1))) != fingerprint(streamed.past.select(slice(1, 2)))
    assert len(list((tmp_path / "kept" / "forecast").glob("part-*"))) == 3
    np.testing.assert_array_equal(js.forecast(streamed.fit).rates, streamed.rates)
    streamed.fit.save(tmp_path / "fit")
    with pytest.raises(js.InputError, match="keeps no history"):
        js.forecast(tmp_path / "fit")


def test_a_forecast_given_other_options_stays_dated(ahead):
    assert js.forecast(ahead, model="poisson").grid == ahead.grid
    assert len(js.forecast(ahead, ahead="1w").grid.dates) == 7


def test_the_plot_shows_the_history_and_the_band(ahead):
    by_day, by_slot = ahead.plot().axes
    observed, forecast = by_day.lines
    np.testing.assert_array_equal(observed.get_ydata(), drawn()[0, DAYS - 56 : DAYS].sum(1))
    assert np.nansum(forecast.get_ydata()) == pytest.approx(ahead.table["arrivals"].sum())
    assert len(by_day.collections) == len(by_slot.collections) == 1


@pytest.mark.parametrize(
    ("written", "until", "first", "days"),
    [
        ("4w", 0, 23, 28),
        ("1d", 43200, 23, 2),
        ("6h", 43200, 23, 1),
        ("2025-06-25", 0, 25, 1),
        ("..2025-06-24", 0, 23, 2),
    ],
)
def test_ahead_is_a_span_or_dates(written, until, first, days):
    dates = Horizon.of(written).dates(Extent(date(2025, 3, 3), date(2025, 6, 23), until))
    assert (dates[0].item().day, len(dates)) == (first, days)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ahead": "54w"}, "limit of 53 weeks"),
        ({"ahead": "1mo"}, "write it like 4w"),
        ({"ahead": "4"}, "needs a unit: write 4d or 4w"),
        ({"ahead": "2025-06-01..2025-06-30"}, "history ends on 2025-06-22"),
        ({"ahead": "2025-06-29"}, "No slot is open"),
        ({"quantiles": "0.5,95"}, "--quantiles must be above 0 and below 1"),
        ({"holidays": "Atlantis"}, "is unknown"),
        ({"events": pl.DataFrame({"date": ["2025-07-01"]})}, "needs the columns date and name"),
        ({"events": pl.DataFrame({"date": ["soon"], "name": ["Sale"]})}, "'soon' is not a date"),
    ],
)
def test_bad_options_are_refused(ahead, options, message):
    with pytest.raises(js.InputError, match=message):
        js.forecast(ahead.fit, **options)


def test_too_little_history_is_refused():
    with pytest.raises(js.InputError, match="needs three weeks of history, and this has 16 days"):
        js.forecast(counts_of(drawn(), 16))
    with pytest.raises(js.InputError, match="needs dates"):
        js.forecast(js.Counts.from_array(drawn()[:, :DAYS], "30m"))
