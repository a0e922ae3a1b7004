import pytest

import jaxstaff as js
from jaxstaff.workflows.options.groups import read_groups
from tests.support import ROOT, centre

BOTH = {"name": "both", "serves": ["queue 0", "queue 1"]}


def test_a_file_gives_the_groups_in_order():
    groups = read_groups(ROOT / "configs" / "groups" / "bilingual.toml")
    assert groups.names == ("english", "spanish", "bilingual") and groups.costs.tolist() == [1, 1, 1.1]
    assert groups.serving(["Spanish", "English"]).tolist() == [[False, True], [True, False], [True, True]]
    assert read_groups([{"name": "one", "serves": 7}]).members[0].serves == ("7",)


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("", "there is no [[group]] table"),
        ('[group]\nname = "a"\nserves = ["x"]', "there is no [[group]] table"),
        ('[[groups]]\nname = "a"', "Did you mean group?"),
        ('name = "a"', "Write it below a line [[group]]"),
        ("[[group]]\nname = a", "is not valid TOML"),
        ('[[group]]\nserves = ["x"]', "in group 1, name is missing"),
        ('[[group]]\nname = "a"', "in group 'a', serves must list"),
        ('[[group]]\nname = "a"\nserve = ["x"]', "Did you mean serves?"),
        ('[[group]]\nname = "a"\nserves = ["x", "x"]', "serves has 'x' twice"),
        ('[[group]]\nname = "a"\nserves = ["x"]\n' * 2, "two groups have the name 'a'"),
        *(
            (f'[[group]]\nname = "a"\nserves = ["x"]\ncost = {cost}', "cost must be a number above 0")
            for cost in ("0", "-1", "nan", "true", '"dear"')
        ),
    ],
)
def test_a_bad_file_is_refused_with_its_name(tmp_path, written, said):
    (path := tmp_path / "groups.toml").write_text(written)
    with pytest.raises(js.InputError) as raised:
        read_groups(path)
    assert said in str(raised.value) and str(path) in str(raised.value)


@pytest.mark.parametrize("command", [js.plan, js.simulate, js.backtest])
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"groups": [BOTH | {"serves": ["queue 0"]}]}, "no group serves the series queue 1"),
        ({"groups": [BOTH, {"name": "b", "serves": ["Queue 1"]}]}, "'Queue 1', which is not a series.*'queue 1'"),
        ({"rule": "erlang"}, "--rule erlang cannot be used with --groups"),
        ({"max_occupancy": 0.85}, "--max-occupancy cannot be used with --groups"),
        ({"sipp": "max"}, "--sipp cannot be used with --groups"),
        ({"arrivals": "gamma:0.5"}, "--arrivals cannot be used with --groups"),
        ({"delay": None}, "Give a target"),
    ],
)
def test_what_groups_cannot_honour_is_refused(command, options, said):
    with pytest.raises(js.InputError, match=said):
        command(centre(2), **{"groups": [BOTH], "service": "5m", "delay": 0.1} | options)


def test_each_command_refuses_its_own_options():
    given, shifts = {"groups": [BOTH], "service": "5m", "delay": 0.1}, {"shift": [{"length": "6h"}]}
    for command, options in [
        (js.plan, {"budget": 100}),
        (js.simulate, {"infinite": True}),
        (js.schedule, {"overall": True, "shifts": shifts}),
        (js.schedule, {"people": 40, "shifts": shifts}),
    ]:
        with pytest.raises(js.InputError, match=f"--{next(iter(options))} cannot be used with --groups"):
            command(centre(2), **given, **options)
