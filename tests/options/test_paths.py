import pytest

from jaxstaff.options.declaration import declared
from jaxstaff.options.paths import from_config, inputs
from jaxstaff.options.planning import PlanOptions

OPTIONS = declared(PlanOptions)


def test_an_empirical_file_is_found_beside_its_config(cli, calls_csv, tmp_path):
    (tmp_path / "times.txt").write_text("100\n200\n600\n")
    (tmp_path / "tail.toml").write_text('service-dist = "empirical:times.txt"\nprofile = "day"\ndelay = 0.05\n')
    plan = cli.table("plan", calls_csv, "--config", tmp_path / "tail.toml", "--rule", "erlang")
    assert plan["load"].to_list() == pytest.approx((plan["arrivals"] * 300 / 1800).to_list())


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("patience_dist", "empirical:waits.txt", "empirical:{}/waits.txt"),
        ("arrivals", "Empirical:gaps.txt", "Empirical:{}/gaps.txt"),
        ("service_dist", "empirical", "empirical"),
        ("service_dist", "gamma:0.5", "gamma:0.5"),
        ("exclude", "2025-01-01", "2025-01-01"),
        ("checkpoint", "parts", "{}/parts"),
    ],
)
def test_only_paths_are_moved(tmp_path, name, written, meant):
    assert from_config(tmp_path / "plan.toml", OPTIONS[name], written) == meant.format(tmp_path)


def test_every_file_that_is_read_is_an_input():
    given = {"data": ["a.csv"], "arrivals": "empirical:b.txt", "exclude": "c.txt", "out": "plan", "service": "5m"}
    assert sorted(inputs(OPTIONS, given)) == ["a.csv", "b.txt", "c.txt"]
