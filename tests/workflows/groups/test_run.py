import tomllib
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from tests.support import RATES, ROOT, long_frame

GROUPS = ROOT / "configs" / "groups" / "bilingual.toml"
TARGET = {"service_level": "80/20s"}
SHIFTS = {"shift": [{"length": "3h"}, {"length": "6h"}]}


def languages(days=42, shared=0.7, seed=0):
    """Six open hours a day. A Spanish call takes half as long again as an English one."""
    rng, lag = np.random.default_rng(seed), np.abs(np.subtract.outer(*[np.arange(12)] * 2))
    noise = rng.normal(size=(3, days, 12)) @ np.linalg.cholesky(0.85**lag).T
    deviation = np.sqrt(shared) * noise[2] + np.sqrt(1 - shared) * noise[:2]
    values = rng.poisson(np.outer([0.15, 0.05], RATES)[:, None] * np.exp(0.2 * deviation - 0.02))
    dates = np.datetime64("2025-03-03") + np.arange(days)
    counts = js.Counts.from_array(values, "30m", series=["English", "Spanish"], start="08:00", dates=dates)
    return replace(counts, _handle_time=np.array([240.0, 360])[:, None, None] + 0 * values)


@pytest.fixture(scope="module")
def plan():
    return js.plan(languages(), groups=GROUPS, shrinkage=0.2, **TARGET)


def test_the_plan_has_each_group_and_slot_and_costs_less_than_separate_queues(plan):
    assert isinstance(plan, js.GroupPlan) and plan.agents.shape == (3, 1, 12)
    assert plan.table.columns[:6] == ["group", "date", "day", "start", "agents", "scheduled"]
    assert plan.table["agents"].to_list() == plan.agents.ravel().tolist()
    assert (plan.table["scheduled"] == np.ceil(plan.table["agents"] / 0.8 - 1e-9)).all()
    separate = js.plan(plan.fit, **TARGET).agents.sum() / 2
    cost = plan.agents.sum((1, 2)) @ [1, 1, 1.1] / 2
    assert plan.saving == pytest.approx(1 - cost / separate) and plan.saving > 0.03
    assert plan.totals["confirmed"].all() and plan.totals["service_s"].to_list() == pytest.approx([240, 360])
    assert plan.correlation["within"].item() == pytest.approx(0.7, abs=0.2)


def test_other_days_meet_each_target_and_no_agent_counts_twice(plan, cli, tmp_path):
    plan.fit.save(tmp_path / "fit")
    plan.table.write_csv(tmp_path / "plan.csv")
    words = ("simulate", tmp_path / "fit", "--staff", tmp_path / "plan.csv")
    totals = cli.table(*words, "--groups", GROUPS, "--replications", 1000, "--seed", 3, "--overall")
    assert totals["series"].to_list() == ["English", "Spanish"]
    assert totals["service_level"].is_between(0.79, 0.85).all()
    assert totals["agent_hours"].sum() == pytest.approx(plan.agents.sum() / 2)
    assert "has agents by group; give --groups" in cli.error(*words)
    plan.separate.table.write_csv(tmp_path / "plan.csv")
    assert "needs the column group" in cli.error(*words, "--groups", GROUPS)


def test_a_schedule_covers_each_group_at_its_own_cost(plan):
    schedule = js.schedule(plan, shifts=SHIFTS)
    assert schedule.coverage.select("group", "required").rows() == plan.table.select("group", "scheduled").rows()
    assert (schedule.coverage["covered"] >= schedule.coverage["required"]).all()
    assert (schedule.totals["cost"] / schedule.totals["paid_hours"]).to_list() == pytest.approx([1, 1, 1.1])
    again = js.schedule(require=plan.table, shifts=SHIFTS, groups=GROUPS, shrinkage=0.2)
    assert again.totals.select("group", "cost").equals(schedule.totals.select("group", "cost"))
    worked = js.simulate(plan, staff=schedule).groups["agent_hours"]
    assert worked.equals(js.simulate(plan, shifts=SHIFTS).groups["agent_hours"])
    assert (worked >= plan.groups["agent_hours"]).all()
    with pytest.raises(js.InputError, match="is not a group of"):
        js.schedule(require=plan.table.with_columns(group=pl.col("group") + "s"), shifts=SHIFTS, groups=GROUPS)


def test_the_folder_and_the_plot_show_the_groups(plan, tmp_path):
    js.write_plan(plan, tmp_path)
    assert pl.read_csv(tmp_path / "group-totals.csv")["cost"].sum() == pytest.approx(plan.totals["cost"].sum())
    page = (tmp_path / "report.html").read_text()
    assert f"costs {plan.saving:.1%} less" in page and "The series share groups of agents" in page
    assert plan.plot().axes[0].get_legend_handles_labels()[1] == ["english", "spanish", "bilingual", "Separate queues"]


def test_a_plan_for_groups_is_not_taken_for_one_of_series(plan):
    with pytest.raises(js.InputError, match="has no formula to vary"):
        js.sensitivity(plan)
    with pytest.raises(js.InputError, match="does not staff those groups"):
        js.simulate(plan.separate, groups=GROUPS)


def test_mistakes_in_the_groups_file_are_named(cli, tmp_path):
    long_frame(languages()).write_csv(data := tmp_path / "calls.csv")
    for written, cause in [
        ('[[group]]\nname = "both"\nserves = "English, Spanish"', 'needs a list, like serves = ["English"'),
        ('[group]\nname = "one"\n[group]\nname = "other"', "needs [[double brackets]]"),
    ]:
        (groups := tmp_path / "groups.toml").write_text(written)
        assert cause in cli.error("plan", data, "--groups", groups, "--service", "5m", "--delay", 0.2)


def test_a_schedule_says_when_it_lacks_the_groups_costs(plan):
    schedule = js.schedule(require=plan.table.drop("scheduled"), shifts=SHIFTS)
    assert any("--groups gives each group's own cost" in notice for notice in schedule.notices)


@pytest.mark.slow
def test_a_type_that_starts_late_is_refused_with_the_days_that_it_lacks():
    history = languages(63)
    history.values[1, :35] = np.nan
    with pytest.raises(js.InputError, match=r"up to 2025-04-13.*\(Spanish\).*three weeks.*later --test"):
        js.backtest(history, groups=GROUPS, ahead="1w", **TARGET)


@pytest.mark.slow
def test_groups_that_share_nothing_are_separate_queues(plan):
    apart = [{"name": name, "serves": [name]} for name in plan.fit.series]
    staff = plan.separate.table.rename({"series": "group"})
    shared = js.simulate(plan.fit, groups=apart, staff=staff, replications=4000).totals
    alone = js.simulate(plan.separate, replications=4000).totals
    for column in ("service_level", "delay_probability", "occupancy"):
        assert shared[column].to_list() == pytest.approx(alone[column].to_list(), abs=0.012)


@pytest.mark.slow
def test_a_backtest_of_a_known_process_meets_each_target_and_feels_the_correlation():
    options = {"groups": GROUPS, "train": "2025-03-03..2025-06-22", **TARGET}
    history = languages(112 + 384, shared=0.9)
    together = js.backtest(history, **options).table
    assert together["service_level"].is_between(0.77, 0.85).all()
    assert together["cost"].sum() < together["separate_cost"].sum()
    # The same days of each language, but no longer the same ones for both.
    values = np.stack([history.values[0], np.roll(history.values[1], 7, 0)])
    apart = js.backtest(replace(history, values=values), **options).table
    assert apart["service_level"].is_between(0.77, 0.85).all()
    assert apart["cost"].sum() < 0.99 * together["cost"].sum()


@pytest.mark.slow
def test_dated_chats_with_retries_are_planned_from_the_command_line(cli, tmp_path):
    long_frame(languages()).write_csv(tmp_path / "chats.csv")
    (tmp_path / "groups.toml").write_text(GROUPS.read_text().replace("cost = 1.1", ""))
    words = "--ahead 1w --service 8m --concurrency 2 --slowdown 1,1.3 --patience 3m --retry 50% --past-abandonment 5%"
    result = cli.run(
        "plan", tmp_path / "chats.csv", "--groups", tmp_path / "groups.toml", *words.split(),
        "--max-abandonment", "5%", "--calibration-days", 112, "--out", tmp_path / "out",
    )  # fmt: skip
    assert "the saving is" in result.stderr and "Group 'english' gets no agents" in result.stderr
    table, totals = (pl.read_csv(tmp_path / "out" / name) for name in ("plan.csv", "totals.csv"))
    assert table["date"].n_unique() == 7 and set(table.filter(pl.col("agents") > 0)["group"]) == {"bilingual"}
    assert totals["abandonment"].is_between(0.025, 0.05).all()


@pytest.mark.slow
def test_calls_that_come_in_bunches_raise_the_plan():
    """Slot counts cannot show that each three calls come at once; replaying the log does."""
    rng, history = np.random.default_rng(2), languages(112 + 384)
    slots = long_frame(replace(history, values=np.rint(history.values / 3)))
    firsts = slots[np.repeat(np.arange(len(slots)), slots["calls"].cast(int))]
    times = firsts["time"].to_numpy() + rng.integers(0, 1_800_000, len(firsts)).astype("timedelta64[ms]")
    log = pl.concat([firsts.select("series", time=times)] * 3)
    counts = js.read(log, series="series", interval="30m", profile="day")
    options = {"groups": GROUPS, "service": "5m", "train": "2025-03-03..2025-06-22", **TARGET}
    plain, corrected = (js.backtest(counts, correction=how, **options).table for how in ("none", "auto"))
    assert (plain["service_level"] < 0.72).all() and (corrected["service_level"] > plain["service_level"] + 0.05).all()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_boroughs_meet_the_target_on_fewer_hours(real_data):
    path = ROOT / "configs" / "ambulances.toml"
    options = {name.replace("-", "_"): value for name, value in tomllib.loads(path.read_text()).items()}
    data = options.pop("data").replace("$JAXSTAFF_DATA", str(real_data))
    table = js.backtest(data, **options | {"groups": path.parent / options["groups"]}).table
    assert len(table) == 5 and (table["service_level"] >= 0.76).all()
    assert table["service_level"].min() <= 0.84
    assert table["agent_hours"].sum() < 0.97 * table["separate_agent_hours"].sum()
