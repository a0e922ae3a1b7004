"""The forecast on histories whose true mean is known. All but the slow tests share one compiled shape."""

import jax
import numpy as np
import pytest

from jaxstaff.forecasting import Calendar, count_variance, forecast_arrivals, forecast_handle_times, update_day
from jaxstaff.numerics.compiling import cpu_options

WEEKS, AHEAD, SLOTS = 16, 4, 12
DAYS, ALL = 7 * WEEKS, 7 * (WEEKS + AHEAD)
DAY = np.arange(ALL)
HUMP = 1 + np.sin(np.pi * (np.arange(SLOTS) + 0.5) / SLOTS) ** 2
USUAL = 100 * np.array([1.3, 1, 1, 1, 0.9, 0.5, 0.3])[DAY % 7, None] * HUMP


def kernel(function):
    compiled = jax.jit(function, compiler_options=cpu_options("quick"))

    def call(*arguments):
        with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
            return jax.tree.map(np.asarray, compiled(*arguments))

    return call


_forecast = kernel(forecast_arrivals)


def calendar(holidays=(), events=(), days=ALL):
    day = np.arange(days)
    return Calendar.of(
        np.datetime64("2024-01-01") + day, np.isin(day, holidays)[:, None], np.isin(day, events)[:, None]
    )


def drawn(mean, seed=0, scatter=0.03, ahead=7 * AHEAD):
    rng = np.random.default_rng(seed)
    return rng.poisson(mean * rng.lognormal(-(scatter**2) / 2, scatter, (len(mean), 1)))[:-ahead].astype(float)


def forecast(counts, lead=1, **special):
    return _forecast(counts, calendar(**special), np.int64(lead))


def miss(found, truth, days=slice(None)):
    """The root mean squared error ahead, as a share of the mean."""
    mean, truth = found.ahead.mean[days], truth[-len(found.ahead.mean) :][days]
    return np.sqrt(np.mean((mean - truth) ** 2)) / truth.mean()


def test_a_steady_week_is_found_and_the_error_grows_with_the_lead():
    found = forecast(drawn(USUAL))
    assert miss(found, USUAL) < 0.03
    wandering = USUAL * np.exp(np.random.default_rng(5).normal(0, 0.03, (ALL, 1)).cumsum(0))
    assert (np.diff(forecast(drawn(wandering)).ahead.error.reshape(AHEAD, 7).mean(1)) > 0).all()


def test_four_weeks_are_enough():
    counts = drawn(USUAL)
    counts[: DAYS - 28] = np.nan
    found = forecast(counts)
    assert miss(found, USUAL) < 0.05
    assert np.isnan(found.past.mean[:-7]).all() and np.isfinite(found.past.mean[-7:]).all()


def test_a_weekday_has_no_moving_mean_until_it_has_been_seen():
    counts = drawn(USUAL)
    counts[: DAYS - 23] = np.nan
    known = np.isfinite(forecast(counts).moving_mean).all(1)
    assert known[-16:].all() and not known[:-16].any()


def test_a_trend_is_carried_on():
    truth = USUAL * 1.005 ** DAY[:, None]
    assert forecast(drawn(truth)).ahead.mean[-7:].sum() == pytest.approx(truth[-7:].sum(), rel=0.05)


@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_a_new_level_is_learnt_within_ten_days(factor):
    truth = USUAL * np.where(DAY >= DAYS - 10, factor, 1)[:, None]
    assert miss(forecast(drawn(truth)), truth) < 0.07


def test_a_weekday_that_changes_for_good_is_learnt_in_three_weeks():
    truth = USUAL * np.where((DAY >= DAYS - 21) & (DAY % 7 == 5), 2, 1)[:, None]
    assert miss(forecast(drawn(truth)), truth) < 0.05


def test_a_new_shape_is_followed():
    truth = USUAL * np.where(DAY[:, None] >= DAYS - 35, np.linspace(0.6, 1.4, SLOTS), 1)
    assert miss(forecast(drawn(truth)), truth) < 0.07


def test_storms_and_outages_teach_nothing():
    counts = drawn(USUAL)
    spoilt = counts.copy()
    spoilt[[30, DAYS - 9, DAYS - 2, DAYS - 1]] *= 3
    spoilt[DAYS - 20 : DAYS - 16] = 0
    spoilt[DAYS - 5, :6] = 0
    found = forecast(spoilt)
    assert miss(found, forecast(counts).ahead.mean) < 0.025
    assert np.isnan(found.moving_mean[[30, -20, -9, -5, -2, -1]]).all()


def test_holidays_and_events_are_learnt_and_applied():
    holidays, events = [22, 51, 80, DAYS + 9], [15, 44, 73, DAYS + 17]
    truth = USUAL.copy()
    truth[holidays] *= 0.4
    truth[events] *= 1.5 * np.linspace(0.5, 1.5, SLOTS)
    found = forecast(drawn(truth), holidays=holidays, events=events)
    assert miss(found, truth) < 0.05
    assert miss(found, truth, [9]) < 0.15 and miss(found, truth, [17]) < 0.15
    assert found.ahead.error[9] > 3 * found.ahead.error[16]


def test_a_long_event_is_learnt_and_keeps_its_moving_mean():
    term = DAY[(DAY >= 21) & (DAY < DAYS + 14)]
    truth = USUAL * np.where(np.isin(DAY, term), 1.6, 1)[:, None]
    found = forecast(drawn(truth), events=term)
    assert miss(found, truth) < 0.07
    assert np.isfinite(found.moving_mean[21:]).mean() > 0.95


def test_closed_days_and_hours_stay_closed_and_gaps_are_bridged():
    truth = USUAL * (DAY % 7 != 6)[:, None]
    truth[5::7, 8:] = 0
    counts = drawn(truth)
    counts[np.random.default_rng(1).random(counts.shape) < 0.15] = np.nan
    counts[6::7] = counts[60:72] = np.nan
    found = forecast(counts)
    np.testing.assert_array_equal(found.ahead.mean > 0, truth[DAYS:] > 0)
    assert miss(found, truth) < 0.04


def test_a_day_that_has_lately_closed_is_closed():
    counts = drawn(USUAL)
    counts[DAYS - 30 :: 7] = 0
    assert not forecast(counts).ahead.mean[5::7].any()


@pytest.mark.parametrize("scale", [0.0005, 0.005])
def test_low_counts_are_forecast_without_bias(scale):
    histories = [drawn(scale * USUAL, seed) for seed in range(12)]
    means = np.array([forecast(counts).ahead.mean for counts in histories])
    assert means.mean() == pytest.approx(np.mean(histories), rel=0.06)
    weekday_means = np.array([np.tile(counts.reshape(-1, 7, SLOTS).mean(0), (AHEAD, 1)) for counts in histories])
    errors = [np.mean((guess - scale * USUAL[DAYS:]) ** 2) for guess in (means, weekday_means)]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_a_series_without_arrivals_is_closed(fill):
    found = forecast(np.full((DAYS, SLOTS), fill))
    assert not found.ahead.mean.any() and np.isfinite(found.ahead.error).all()


def test_past_forecasts_do_not_see_the_weeks_after_their_origin():
    truth = USUAL * np.where(DAY >= DAYS - 21, 1.5, 1)[:, None]
    for lead, blind in ((0, 1), (1, 2)):
        weekly = forecast(drawn(truth), lead).past.mean[-21:].reshape(3, -1).sum(1) / USUAL[:7].sum()
        np.testing.assert_allclose(weekly, [1] * blind + [1.5] * (3 - blind), rtol=0.07)


def test_the_variance_matches_the_errors():
    variance, ratios = kernel(count_variance), []
    for seed in range(8):
        counts = drawn(np.concatenate([USUAL, USUAL[:7]]), seed, scatter=0.1, ahead=7)
        found = forecast(counts[:DAYS])
        squares = (counts[DAYS:] - found.ahead.mean) ** 2
        ratios.append(np.mean(squares / variance(found.ahead, counts[:DAYS], found.moving_mean)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


def test_a_busy_morning_raises_the_afternoon_as_the_dense_gaussian_does():
    counts, update = drawn(USUAL, scatter=0.1), kernel(update_day)
    today = np.where(np.arange(SLOTS) < 4, 1.2 * USUAL[0], np.nan)
    mean, error = update(today, USUAL[0], 0.002, counts, USUAL[:DAYS], 1.0)
    seen = USUAL[0, :4].sum() * (0.1**2 + 0.002)
    np.testing.assert_allclose(mean[4:], USUAL[0, 4:] * (1 + 0.2 * seen / (1 + seen)), rtol=0.025)
    assert error < 0.0005
    outage = update(0 * today, USUAL[0], 0.002, counts, USUAL[:DAYS], 1.0)
    np.testing.assert_allclose(outage.mean, USUAL[0])


def test_handle_times_follow_their_profile_and_their_level():
    truth = 300 * np.linspace(0.8, 1.2, SLOTS) * np.where(DAY >= DAYS - 28, 1.25, 1)[:, None]
    counts, handle = drawn(USUAL), kernel(forecast_handle_times)
    times = np.random.default_rng(2).gamma(counts, truth[:DAYS] / counts)
    times[-3] *= 4
    np.testing.assert_allclose(handle(counts, times, calendar()), truth[DAYS:], rtol=0.06)
    assert np.isnan(handle(counts, np.nan * times, calendar())).all()


@pytest.mark.slow
def test_missing_days_in_front_and_further_weeks_ahead_change_nothing():
    counts = drawn(USUAL * 1.003 ** DAY[:, None])
    front = 7 * 48
    dates = np.datetime64("2024-01-01") + np.arange(-front, ALL + 14)
    padded = _forecast(np.pad(counts, ((front, 0), (0, 0)), constant_values=np.nan), Calendar.of(dates), np.int64(1))
    np.testing.assert_allclose(padded.ahead.mean[: 7 * AHEAD], forecast(counts).ahead.mean, rtol=1e-7)


@pytest.mark.slow
def test_ten_years_teach_the_season_the_month_and_a_yearly_date():
    dates = np.datetime64("2014-01-06") + np.arange(7 * 532)
    own, day = Calendar.of(dates), np.arange(len(dates))
    level = np.exp(0.3 * np.cos(2 * np.pi * own.year_phase) + 0.1 * np.cos(2 * np.pi * own.month_phase) + day / 4000)
    level[np.char.endswith(dates.astype(str), "02-14")] *= 1.5
    truth = USUAL[day % 7] * level[:, None]
    found = _forecast(drawn(truth, ahead=84), own, np.int64(1))
    assert miss(found, truth) < 0.05
    assert miss(found, truth, dates[-84:] == np.datetime64("2024-02-14")) < 0.15


@pytest.mark.slow
def test_the_gradient_in_the_counts_matches_finite_differences():
    counts = drawn(USUAL)
    counts[40] = counts[50, 3] = np.nan
    way = np.random.default_rng(4).normal(size=counts.shape)

    def summary(found):
        return (found.ahead.mean**2).mean() + 1e6 * found.ahead.error.mean()

    gradient = kernel(jax.grad(lambda counts: summary(forecast_arrivals(counts, calendar(), 1))))(counts)
    difference = (summary(forecast(counts + 1e-4 * way)) - summary(forecast(counts - 1e-4 * way))) / 2e-4
    assert (gradient * way).sum() == pytest.approx(difference, rel=1e-4)
