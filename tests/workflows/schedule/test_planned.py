"""Scheduling a plan: spare hours, a target over the day, and a given number of people."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import jaxstaff as js
from jaxstaff.runtime.devices import Local
from jaxstaff.workflows.schedule.curves import Curves
from jaxstaff.workflows.schedule.service import Service
from tests.workflows.schedule.checks import recounted

# The history is open from 08:00 to 14:00.
SHIFTS = {"shift": [{"name": "long", "length": "4h"}]}
WITH_BREAKS = {"shift": [{"length": "4h", "breaks": [{"length": "30m", "between": "1h-3h"}]}, {"length": "2h"}]}


@pytest.fixture(scope="module")
def covering(planned):
    return js.schedule(planned, shifts=WITH_BREAKS)


@pytest.fixture(scope="module")
def overall(planned):
    return js.schedule(planned, shifts=WITH_BREAKS, overall=True)


def share_waiting(planned, agents):
    """By `simulate`, on customers that the schedule never met."""
    staff = planned.table.select("day", "start").with_columns(agents=agents)
    return js.simulate(planned, staff=staff, replications=1024, seed=5)


def test_the_plan_is_covered_in_every_slot(planned, covering):
    coverage = covering.coverage
    assert coverage["required"].to_list() == planned.table["agents"].to_list()
    assert recounted(covering, 30) == coverage["covered"].to_list()
    assert (coverage["covered"] >= coverage["required"]).all()
    assert (coverage["delay_probability"] <= planned.table["delay_probability"] + 1e-9).all()
    bare = js.schedule(require=planned.table, shifts=WITH_BREAKS)
    assert covering.totals.select("cost", "gap").row(0) == (bare.totals["cost"].item(), 0)


def test_a_plan_carries_its_schedule_and_its_shrinkage(fitted):
    plan = js.plan(fitted, service="5m", delay=0.05, shrinkage="30%", shifts=SHIFTS)
    coverage = plan.schedule.coverage
    assert coverage["required"].to_list() == plan.table["scheduled"].to_list()
    assert (coverage["agents"] >= plan.table["agents"]).all()
    assert coverage["agents"].to_list() == [7 * covered // 10 for covered in coverage["covered"]]


def test_one_profile_is_written_out_as_a_week_for_tours(planned):
    found = js.schedule(planned, shifts={"shift": [{"length": "6h", "week": {"days": 5}}]})
    assert found.coverage["required"].to_list() == planned.table["agents"].to_list() * 7
    assert found.totals["people"].item() == np.ceil(7 * planned.table["agents"].max() / 5)


def waiting_by_level(planned, most):
    """The arrivals who wait in each slot at each staff up to `most`, by the kernel alone."""
    table = planned.table
    service = Service(planned.forecast, None, planned._setting, Local())
    variance = service.deviation**2 - service.load
    levels = np.maximum(np.arange(most + 1.0), 1e-9)[:, None]
    found = js.queueing.mixed_erlang(levels, table["load"].to_numpy()[None], variance[None])
    return np.asarray(found.delay_probability) * table["arrivals"].to_numpy()


def of_three_starts(waiting, people, required, step):
    """One day's waiting under every way to cover `required` by `people` on three starts, `step` slots apart."""
    spans = np.array([[first <= slot < first + 12 - 2 * step for slot in range(12)] for first in (0, step, 2 * step)])
    splits = np.array(
        [(a, b, people - a - b) for a, b in itertools.product(range(people + 1), repeat=2) if a + b <= people]
    )
    covered = splits @ spans
    return waiting[covered[(covered >= required).all(1)], np.arange(12)].sum(1)


def test_spare_hours_go_where_they_help_most(planned):
    """The peak sets the number of people, and leaves open when they start."""
    found = js.schedule(planned, shifts={"shift": [{"length": "5h", "every": "30m"}]})
    coverage, people = found.coverage, found.table["people"].sum()
    waiting = waiting_by_level(planned, people)
    totals = of_three_starts(waiting, people, coverage["required"].to_numpy(), step=1)
    assert totals.max() > 1.2 * totals.min()
    assert waiting[coverage["covered"].to_numpy(), np.arange(12)].sum() == pytest.approx(totals.min(), rel=0.01)


def test_people_give_the_best_service_that_exhaustive_search_finds(planned):
    shifts = {"shift": [{"length": "4h", "every": "1h"}]}
    found = js.schedule(planned, shifts=shifts, people=105)
    assert found.totals["people"].item() == 105
    waiting, coverage = waiting_by_level(planned, 105), found.coverage
    achieved = waiting[coverage["covered"].to_numpy(), np.arange(12)].sum()
    assert achieved == pytest.approx((coverage["delay_probability"] * coverage["arrivals"]).sum())
    assert achieved == pytest.approx(of_three_starts(waiting, 105, 1, step=2).min(), rel=0.02)


def test_too_few_people_are_spread_and_named(planned):
    found = js.schedule(planned, shifts=WITH_BREAKS, people=120)
    assert found.totals["people"].item() == 120 and found.coverage["covered"].min() >= 1
    assert "people" in found.coverage["limit"] and any("--people binds" in notice for notice in found.notices)


def test_overall_saves_hours_and_holds_in_another_simulation(planned, covering, overall):
    assert overall.totals["paid_hours"].item() < 0.99 * covering.totals["paid_hours"].item()
    coverage = overall.coverage
    assert (coverage["covered"] >= coverage["required"]).all() and (coverage["covered"] < coverage["planned"]).any()
    assert coverage["delay_probability"].max() <= 0.1
    assert np.average(coverage["delay_probability"], weights=coverage["arrivals"]) <= 0.05
    assert share_waiting(planned, coverage["agents"]).totals["delay_probability_low"].item() <= 0.05
    assert not overall.notices


@pytest.mark.slow
def test_overall_repairs_what_the_formulas_miss(planned, overall, monkeypatch):
    """Formulas that see a load 8% too low must be overruled by the simulation."""
    honest = Service.__init__

    def hopeful(self, forecast, *others):
        honest(self, replace(forecast, rates=0.92 * forecast.rates), *others)

    monkeypatch.setattr(Service, "__init__", hopeful)
    repaired = js.schedule(planned, shifts=WITH_BREAKS, overall=True)
    assert not repaired.notices
    assert share_waiting(planned, repaired.coverage["agents"]).totals["delay_probability_low"].item() <= 0.05
    assert repaired.totals["paid_hours"].item() == pytest.approx(overall.totals["paid_hours"].item(), rel=0.04)


@pytest.mark.slow
def test_overall_says_when_a_limit_defeats_it(planned):
    found = js.schedule(planned, shifts={"seats": 85, "shift": [{"length": "2h"}]}, overall=True)
    assert found.coverage["present"].max() == 85
    assert any("seats = 85 binds" in notice for notice in found.notices)
    assert any("still misses the target each day" in notice for notice in found.notices)


def test_curves_are_convex_and_never_below_what_was_measured():
    levels, measured = np.array([[10, 11, 12, 14, 18]]), np.array([[[100.0, 95, 60, 20, 4]]])
    curves = Curves.through(levels, measured)
    values = np.array([curves.at(np.array([people])).item() for people in range(21)])
    assert (np.diff(values, 2) >= -1e-9).all()
    assert values[[10, 11, 12, 13, 14, 18, 20]] == pytest.approx([130, 95, 60, 40, 20, 4, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --shifts"),
        ({"shifts": SHIFTS, "floor": "60%"}, "--floor needs --overall"),
        ({"shifts": SHIFTS, "overall": True, "floor": "99%"}, "--floor 99% is above the target"),
        ({"shifts": SHIFTS, "overall": True, "people": 5}, "not both"),
        ({"shifts": SHIFTS, "overall": True, "rule": "erlang"}, "cannot follow --rule erlang"),
        ({"shifts": SHIFTS, "people": "many"}, "--people must be a whole number"),
        ({"shifts": SHIFTS, "require": "need.csv"}, "Give one thing to schedule"),
    ],
)
def test_options_that_cannot_work_are_refused(planned, options, message):
    with pytest.raises(js.InputError, match=message):
        js.schedule(planned, **options)
