"""What `schedule` and `plan --shifts` print and write."""

import os

import polars as pl

from jaxstaff.workflows.schedule import highs

SHIFTS = '[[shift]]\nname = "<b>day"\nlength = "4h"\nbreaks = [{ length = "30m", between = "1h-3h", paid = false }]\n'


def test_schedule_prints_each_table_of_a_requirement(cli, tmp_path):
    (tmp_path / "shifts.toml").write_text('[[shift]]\nlength = "2h"\n')
    (tmp_path / "job.toml").write_text('shifts = "shifts.toml"\n')
    need = "start,agents\n08:00,1\n09:00,3\n10:00,2\n"
    words = ("schedule", "--require", "-", "--config", tmp_path / "job.toml")
    result = cli.run(*words, stdin=need)
    assert result.stdout.splitlines()[1:] == [
        'all,,all,2h,08:00,10:00,1,"",2.0,2.0,0.0',
        'all,,all,2h,09:00,11:00,2,"",4.0,4.0,0.0',
    ]
    assert "6.0 paid hours a day. That is proven to be the least cost." in result.stderr
    assert "People: 3, of whom 0 are full-time and 3 part-time." in result.stderr
    assert cli.table(*words, "--show", "coverage", stdin=need)["covered"].to_list() == [1, 3, 2]
    assert "--overall needs a history" in cli.error(*words, "--overall", stdin=need)
    assert "--delay has no effect with --require" in cli.run(*words, "--delay", "0.1", stdin=need).stderr


def test_plan_adds_the_schedule_to_its_folder_and_report(cli, fitted, tmp_path):
    (tmp_path / "shifts.toml").write_text(SHIFTS)
    fitted.save(tmp_path / "fit")
    words = (tmp_path / "fit", "--service", "5m", "--delay", "0.05", "--shifts", tmp_path / "shifts.toml")
    plan = cli.table("plan", *words, "--out", tmp_path / "plan")
    shifts = pl.read_csv(tmp_path / "plan" / "schedule.csv")
    assert shifts.equals(cli.table("schedule", *words))
    assert pl.read_csv(tmp_path / "plan" / "coverage.csv")["required"].equals(plan["agents"])
    page = (tmp_path / "plan" / "report.html").read_text()
    assert f"<b>{shifts['people'].sum()}</b>" in page and "Cover against need" in page and "<b>day" not in page


def test_the_solvers_stray_output_stays_out_of_the_table(capfd):
    with highs._silence.kept():
        os.write(1, b"stray")
    os.write(1, b"table")
    assert capfd.readouterr().out == "table"
