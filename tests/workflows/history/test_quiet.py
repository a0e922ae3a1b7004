"""Quiet queues and daily totals, checked against the known rates that their histories are drawn from."""

import heapq

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.workflows.history.quiet import borrow_strength
from tests.support import ROOT

FILES = ROOT / "tests" / "tables" / "files"
MONDAY = np.datetime64("2025-06-02")
HOUR = np.arange(48) / 2
# Mean counts in half-hours, about 1 when open: weekdays from 8 to 18, and Saturday from 9 to 13.
OFFICE = np.outer(
    [1.3, 1, 1, 1, 0.8, 0.7, 0], (0.7 + 0.6 * np.sin((HOUR - 9) * np.pi / 5) ** 2) * (abs(HOUR - 12.75) < 5)
)
OFFICE[5, (HOUR < 9) | (HOUR >= 13)] = 0


def borrowed(truth, weeks, given=None):
    sums = np.random.default_rng(0).poisson(truth * weeks, (100, *truth.shape))
    return sums / weeks, borrow_strength(sums / weeks, np.full(sums.shape, float(weeks)), given)


@pytest.mark.parametrize("level", [0.1, 0.5, 2])
def test_borrowed_rates_are_nearer_the_truth_and_know_their_error(level):
    truth, is_open = level * OFFICE, OFFICE > 0
    plain, found = borrowed(truth, 4)
    plain_error, error = (np.sqrt(((means - truth)[:, is_open] ** 2).mean()) for means in (plain, found.means))
    assert error < plain_error / 2
    assert np.sqrt((found.means / found.days)[:, is_open].mean()) == pytest.approx(error, rel=0.3)
    np.testing.assert_allclose(found.means.sum((1, 2)), plain.sum((1, 2)))
    assert (found.means[:, is_open] == 0).mean() < 0.03
    assert (found.means[:, ~is_open] > 0).mean() < 0.06


def test_a_busy_series_keeps_its_means_and_its_strays_open_nothing():
    plain, found = borrowed(np.where(OFFICE > 0, 50 * OFFICE, 0.02), 4)
    np.testing.assert_array_equal(found.means[:, OFFICE > 0], plain[:, OFFICE > 0])
    assert ((found.means > 0) & (plain == 0)).mean() < 0.01


def test_given_hours_are_open_and_no_others():
    given = np.broadcast_to(np.pad(np.ones(30, bool), (10, 8)), (100, 7, 48))
    _, found = borrowed(0.1 * OFFICE, 4, given)
    np.testing.assert_array_equal(found.means > 0, given)


def arrivals(means, rng):
    """Poisson arrivals in seconds, for a run of half-hours with these means."""
    slot = np.repeat(np.arange(means.size), rng.poisson(means.ravel()))
    return np.sort(1800 * (slot + rng.random(len(slot))))


def service_level(times, agents, rng, service=300, within=20):
    """The share answered in time by a first-come, first-served queue with `agents` in each half-hour, repeating."""
    busy, start, answered = [], 0.0, 0
    for time in times:
        start = max(start, time)
        if not agents[int(time // 1800) % len(agents)]:
            continue
        while True:
            while busy and busy[0] <= start:
                heapq.heappop(busy)
            if len(busy) < agents[int(start // 1800) % len(agents)] or not busy:
                break
            start = min(busy[0], (start // 1800 + 1) * 1800)
        heapq.heappush(busy, start + rng.exponential(service))
        answered += start - time <= within
    return answered / len(times)


def week_of(table, days=("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")):
    agents = np.zeros((len(days), 48), int)
    for day, start, number in table.select("day", "start", "agents").rows():
        agents[days.index(day), 2 * int(start[:2]) + int(start[3:]) // 30] = number
    return agents.ravel()


@pytest.mark.slow
def test_quiet_plans_meet_their_target_under_the_true_rates():
    rng, levels = np.random.default_rng(1), (0.1, 0.5, 2, 4)
    logs = [
        pl.DataFrame(
            {
                "time": MONDAY + (1000 * arrivals(np.tile(level * OFFICE, (4, 1)), rng)).astype("m8[ms]"),
                "queue": str(level),
            }
        )
        for level in levels
    ]
    plan = js.plan(pl.concat(logs), service="5m", service_level="80/20s")
    for level in levels:
        agents = week_of(plan.table.filter(series=str(level)))
        # By Erlang C on the true rates: one agent does up to a load of 0.21, and two up to 0.78.
        load = level * OFFICE.ravel() / 6
        needed = (load > 0).astype(int) + (load > 0.21) + (load > 0.78)
        reached = service_level(arrivals(np.tile(level * OFFICE, (int(100 / level), 1)), rng), agents, rng)
        assert reached >= 0.8
        assert agents.sum() <= 1.25 * needed.sum()


@pytest.mark.slow
def test_every_open_slot_of_a_sparse_log_is_staffed(tmp_path):
    js.fit(FILES / "sparse_log.csv", open="00:00-24:00").save(tmp_path / "fit")
    plan = js.plan(tmp_path / "fit", service="10m", service_level="80/20s", min_agents=1)
    assert plan.table["agents"].to_list() == [1] * 336
    assert plan.totals["arrivals"][0] == pytest.approx(2.39, abs=0.03)


@pytest.mark.slow
def test_a_plan_from_daily_totals_allows_for_the_days_variation():
    rng, shares = np.random.default_rng(2), np.array([0.05, 0.1, 0.2, 0.2, 0.15, 0.15, 0.1, 0.05])
    shape = pl.DataFrame({"start": [f"{9 + i // 2}:{30 * (i % 2):02d}" for i in range(8)], "share": shares})

    def days(number):
        return 1500 * rng.gamma(1 / 0.15**2, 0.15**2, number)

    totals = pl.DataFrame({"date": MONDAY + np.arange(84), "calls": rng.poisson(days(84))})
    plan = js.plan(totals, shape=shape, profile="day", service="5m", service_level="80/20s")
    np.testing.assert_allclose(plan.table["arrivals"], totals["calls"].mean() * shares)
    future = arrivals(np.outer(days(200), np.pad(shares, (18, 22))), rng)
    ours, erlangs = (
        service_level(future, week_of(plan.table.with_columns(agents=column), ("all",)), rng)
        for column in ("agents", "erlang_agents")
    )
    assert ours == pytest.approx(plan.totals["service_level"][0], abs=0.05)
    assert ours == pytest.approx(0.8, abs=0.05) and erlangs < 0.7


@pytest.mark.slow
def test_a_dated_forecast_borrows_too_and_keeps_a_given_shape():
    seconds = arrivals(np.tile(0.3 * OFFICE, (8, 1)), np.random.default_rng(3))
    log = pl.DataFrame({"time": MONDAY + (1000 * seconds).astype("m8[ms]")})
    table = js.forecast(log, ahead="2025-07-28..2025-08-03", open="mon-fri 08:00-18:00, sat 09:00-13:00").table
    truth = 0.3 * OFFICE[OFFICE > 0]
    assert len(table) == len(truth)
    assert np.sqrt(np.mean((table["arrivals"].to_numpy() - truth) ** 2)) < 0.6 * np.sqrt(truth.mean() / 8)

    table = js.forecast(FILES / "daily_totals.csv", shape=FILES / "daily_totals_shape.csv", ahead="1w").table
    days = table["arrivals"].to_numpy().reshape(7, 4)
    np.testing.assert_allclose(days / days.sum(1, keepdims=True), [[0.2, 0.35, 0.3, 0.15]] * 7)
