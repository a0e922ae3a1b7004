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
