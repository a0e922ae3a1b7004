import pytest

import jaxstaff as js


def test_a_sweep_is_its_plans(fitted, cli, calls_csv):
    result = js.sweep(fitted, growth=[1, 1.3], service="4m,5m", delay=[0.05, 0.2])
    for row in result.table.iter_rows(named=True):
        plan = js.plan(fitted, growth=row["growth"], service=f"{row['service_s']}s", delay=row["target_delay"]).totals
        assert (row["agent_hours"], row["delay_probability"]) == pytest.approx(
            plan.select("agent_hours", "delay_probability").row(0)
        )
    assert len(result.plot().axes[0].lines) == 4
    assert len(cli.table("sweep", calls_csv, "--profile", "day", "--service", "5m", "--delay", "5%,10%")) == 2


def test_service_levels_that_differ_only_in_their_time_show_it(fitted):
    result = js.sweep(fitted, service="5m", service_level="80/20s,80/120s")
    assert result.table.select("target_service_level", "target_within_s").rows() == [(0.8, 20), (0.8, 120)]
    assert result.table["agent_hours"][0] > result.table["agent_hours"][1]
    assert [line.get_label()[-5:] for line in result.plot().axes[0].lines] == [" 20 s", "120 s"]
