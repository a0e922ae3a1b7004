"""Chats and retries, as the commands offer them."""

import heapq

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.report.wording import assumptions
from jaxstaff.workflows.plan.result import overall
from tests.support import RATES, central

SLOT = ("erlang", "--calls", 100, "--per", "30m", "--service", "5m")
GOAL = {"service": "5m", "service_level": "80/20s"}
CHATS = {"concurrency": 3, "slowdown": "1,1.25,1.6"}
RETRY = {"patience": "2m", "retry": "75%", "retry_after": "20m"}
MEASURES = ["delay_probability", "service_level", "mean_wait_s", "abandonment", "occupancy"]


def said(result, words):
    return any(words in notice for notice in result.notices)


def test_one_slot_reduces_to_erlang_a(cli):
    plain = cli.table(*SLOT, "--patience", "2m", "--agents", 18)
    assert cli.table(*SLOT, "--patience", "2m", "--agents", 18, "--concurrency", 1, "--retry", 0).equals(plain)
    chats = cli.table(*SLOT, "--patience", "2m", "--agents", 6, "--concurrency", 3)
    np.testing.assert_allclose(chats.select("load", *MEASURES), plain.select("load", *MEASURES), rtol=1e-9)


def test_one_slot_reports_its_retries():
    found = js.erlang(100, "30m", service="5m", agents=18, **RETRY)
    row = found.table.row(0, named=True)
    assert row["retries"] == pytest.approx(0.75 * row["abandonment"] * (100 + row["retries"]))
    alike = js.erlang(100 + row["retries"], "30m", service="5m", agents=18, patience="2m").table
    np.testing.assert_allclose(found.table.select(MEASURES), alike.select(MEASURES), rtol=1e-9)
    assert said(found, "--retry-after has no effect")
    soon = js.erlang(100, "30m", service="5m", agents=18, **RETRY | {"retry_after": "1m"})
    assert soon.table["service_level"][0] < row["service_level"] - 0.03 and not soon.notices


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--concurrency", 3, "--slowdown", "1,1.25"), "2 factors, and --concurrency is 3"),
        (("--slowdown", "1,1.25"), "--concurrency is not given"),
        (("--concurrency", 2, "--slowdown", "1,0.8"), "cannot fall"),
        (("--concurrency", 2, "--slowdown", "1,x"), "Each factor of --slowdown"),
        (("--concurrency", 0), "--concurrency must be"),
        (("--concurrency", 2.5), "whole number"),
        (("--retry", "75%"), "--retry needs --patience"),
        (("--retry", "100%", "--patience", "2m"), "below 1"),
        (("--retry", "75%", "--patience", "2m", "--retry-after", 20), "needs a unit"),
    ],
)
def test_bad_values_are_refused(cli, words, message):
    assert message in cli.error(*SLOT, "--service-level", "80/20s", *words)


def test_what_cannot_honour_them_is_refused(fitted, planned):
    with pytest.raises(js.InputError, match="calibrated cannot honour --concurrency"):
        js.plan(fitted, rule="calibrated", **GOAL, **CHATS)
    with pytest.raises(js.InputError, match="sqrt cannot honour --retry"):
        js.plan(fitted, rule="sqrt", service="5m", delay=0.1, **RETRY)
    with pytest.raises(js.InputError, match="--retry needs --patience"):
        js.plan(fitted, retry="75%", **GOAL)
    with pytest.raises(js.InputError, match=r"--infinite .* cannot honour --concurrency"):
        js.simulate(planned, infinite=True, **CHATS)


def test_idle_and_unwise_values_draw_warnings(fitted, planned):
    plan = js.plan(fitted, service="5m", delay=0.05, concurrency=1, retry_after="5m")
    assert plan.table.equals(planned.table) and said(plan, "--retry-after has no effect")
    swamped = js.erlang(100, "30m", service="5m", agents=16, concurrency=3, slowdown=[1, 1.5, 2.5])
    assert said(swamped, "Try --concurrency 2")


@pytest.mark.slow
def test_a_plan_of_chats_with_no_slowdown_divides_the_agents(fitted, planned):
    plan = js.plan(fitted, service="5m", delay=0.05, concurrency=3)
    np.testing.assert_allclose(3 * plan.table["fractional_agents"], planned.table["fractional_agents"], rtol=1e-6)
    np.testing.assert_allclose(plan.table["load"], planned.table["load"])


@pytest.mark.slow
def test_chats_agree_with_simulation(fitted):
    plan = js.plan(fitted, **GOAL, **CHATS)
    simulated = js.simulate(plan, replications=1024).totals
    assert plan.totals["service_level"][0] == pytest.approx(simulated["service_level"][0], abs=0.02)
    assert "1.6 times as long with 3 open" in " ".join(assumptions(plan, overall(plan.totals)))

    steady = js.fit(js.Counts.from_array(np.full((42, 48), 100.0), "30m"), model="poisson")
    staff = pl.DataFrame({"start": [f"{half // 2:02}:{30 * (half % 2):02}" for half in range(48)], "agents": 10})
    simulated = js.simulate(steady, staff=staff, service="5m", **CHATS).totals
    formula = js.erlang(100, "30m", service="5m", agents=10, **CHATS).table
    np.testing.assert_allclose(*(table["service_level", "occupancy"] for table in (formula, simulated)), atol=0.02)


@pytest.mark.slow
def test_sensitivities_equal_differences_of_plans(fitted):
    def hours(growth=1.0, slowdown=1.6):
        table = js.plan(fitted, growth=growth, concurrency=3, slowdown=[1, 1.25, slowdown], **GOAL).table
        return table["fractional_agents"].sum() / 2

    table = js.sensitivity(fitted, influence=False, **GOAL, **CHATS).table
    slopes = dict(table.select("parameter", "derivative").iter_rows())
    assert slopes["volume"] == pytest.approx(central(hours, 1.0), rel=1e-4)
    assert slopes["slowdown"] == pytest.approx(central(lambda factor: hours(slowdown=factor), 1.6), rel=1e-4)


@pytest.fixture(scope="module")
def short_staffed():
    """The log of a centre where a fifth abandon and 75% of those call again after 20 minutes, and its fresh calls."""
    rng, rows, fresh = np.random.default_rng(0), [], []
    for day in np.datetime64("2025-03-03", "s") + 86400 * np.arange(42) + 8 * 3600:
        fresh.append(rng.poisson(RATES / 4 * rng.gamma(60, 1 / 60)))
        due = sorted(1800 * (np.repeat(np.arange(12), fresh[-1]) + rng.random(fresh[-1].sum())))
        busy, clock = [], 0.0
        while due and (arrival := heapq.heappop(due)) < 6 * 3600:
            clock = max(clock, arrival)
            while busy and (busy[0] <= clock or len(busy) >= RATES[min(int(clock // 1800), 11)] / 24):
                clock = max(clock, heapq.heappop(busy))
            patience, service = rng.exponential([120, 300])
            if left := clock - arrival > patience:
                if rng.random() < 0.75:
                    heapq.heappush(due, arrival + patience + 1200)
            else:
                heapq.heappush(busy, clock + service)
            outcome = "abandoned" if left else "answered"
            rows.append((str(day + int(arrival)), min(clock - arrival, patience), service * (not left), outcome))
    log = pl.DataFrame(rows, ["time", "wait", "duration", "outcome"], orient="row")
    dates = np.datetime64("2025-03-03") + np.arange(42)
    return js.read(log, profile="day"), js.Counts.from_array(np.array(fresh), "30m", start="08:00", dates=dates)


@pytest.mark.slow
def test_a_log_is_planned_as_its_fresh_calls_would_be(short_staffed):
    log, fresh = short_staffed
    given = {"service_dist": "exponential", **GOAL, **RETRY}
    netted, true = js.plan(log, **given), js.plan(fresh, past_abandonment=0, **given)
    twice = js.plan(log, past_abandonment=0, **given)
    assert said(netted, "netted out") and twice.totals["agent_hours"][0] > 1.15 * true.totals["agent_hours"][0]
    np.testing.assert_allclose(*(plan.totals["arrivals", "agent_hours"] for plan in (netted, true)), rtol=0.03)

    simulated = js.simulate(netted, replications=512).totals
    assert simulated["arrivals"][0] == pytest.approx(netted.totals["arrivals"][0], rel=0.02)
    assert simulated["retries"][0] == pytest.approx(netted.totals["retries"][0], rel=0.2)
    assert simulated["service_level"][0] == pytest.approx(netted.totals["service_level"][0], abs=0.02)

    spent = js.plan(log, budget=netted.totals["agent_hours"][0], **given)
    assert spent.totals["service_level"][0] > netted.totals["service_level"][0] - 0.002

    replayed = [
        js.backtest(history, rule="mixed-erlang", past_abandonment=past, **given).slots["arrivals"].sum()
        for history, past in ((log, None), (fresh, 0))
    ]
    assert replayed[0] == pytest.approx(replayed[1], rel=0.03)


@pytest.mark.slow
def test_unknown_retries_are_not_added_again(history, fitted):
    plain, plan = js.plan(fitted, patience="2m", **GOAL), js.plan(fitted, **GOAL, **RETRY)
    assert plan.table.drop("retries").equals(plain.table) and said(plan, "adds none")
    simulated = js.simulate(plan, replications=512).totals
    assert simulated["arrivals"][0] == pytest.approx(plan.totals["arrivals"][0], rel=0.015)
    assert simulated["retries"][0] == pytest.approx(plan.totals["retries"][0], rel=0.2)
    short = plan.table.select("start", agents=pl.col("agents") * 3 // 4)
    assert (
        js.simulate(fitted, staff=short, replications=512, **GOAL, **RETRY).totals["retries"][0]
        > 3 * simulated["retries"][0]
    )

    tested = js.backtest(history, rule="mixed-erlang", **GOAL, **RETRY)
    assert tested.table.equals(js.backtest(history, rule="mixed-erlang", patience="2m", **GOAL).table)
    assert said(tested, "replayed as they came")
