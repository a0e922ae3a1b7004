import inspect
import pydoc
import subprocess
import sys

import pytest

import jaxstaff as js
from jaxstaff.cli import COMMANDS
from tests.release.surface import KERNELS
from tests.support import ROOT

# What only chooses the table that a command prints, or where it goes.
PRINTING = {"config", "format", "quiet", "out", "gains", "overall", "show", "by_slot", "special_days"}


@pytest.mark.parametrize("name", [name for name in COMMANDS if name in js.__all__])
def test_every_flag_is_a_keyword_with_the_same_help(name):
    function, flags = getattr(js, name), COMMANDS[name].options
    keywords = {key for key, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY}
    assert keywords <= flags.keys()
    assert flags.keys() - inspect.signature(function).parameters.keys() <= PRINTING
    shown = " ".join(pydoc.render_doc(function).split())
    assert [key for key in keywords if flags[key].description not in shown] == []


def test_plan_takes_all_its_flags():
    assert COMMANDS["plan"].options.keys() - inspect.signature(js.plan).parameters.keys() == {
        "config",
        "format",
        "quiet",
    }


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: js.plan("calls.csv", shrinkge=0.3), "jaxstaff.plan has no option 'shrinkge'. Did you mean shrinkage?"),
        (lambda: js.read("calls.csv", time_zone="UTC"), "Did you mean timezone?"),
        (lambda: js.sweep("calls.csv", delays=[0.1]), "Did you mean delay?"),
        (lambda: js.sample(rate=5, sigm=1), "Did you mean sigma?"),
        (lambda: js.fit("calls.csv", zzz=1), "help(jaxstaff.fit) lists them all."),
        (lambda: js.erlang(100, "30m", delay=0.1), "needs --service, such as --service 3m."),
    ],
)
def test_an_unknown_option_names_the_nearest(call, advice):
    with pytest.raises(js.InputError) as raised:
        call()
    assert str(raised.value).endswith(advice)


@pytest.mark.slow
def test_a_type_checker_knows_the_options(tmp_path):
    (tmp_path / "use.py").write_text(
        "import jaxstaff as js\n"
        "plan: js.Plan = js.plan('calls.csv', service='5m', holidays='US', workers=2, sipp='max')\n"
        "js.sweep(plan, delay=[0.05, 0.1], service='4m,5m')\n"
        "js.plan('calls.csv', shrinkge=0.3)\n"
        "js.backtest('calls.csv', rolling='yes')\n"
    )
    words = [sys.executable, "-m", "mypy", tmp_path / "use.py"]
    printed = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in printed.splitlines() if ": error:" in line] == ["4", "5"]


def public_functions():
    for name in js.__all__:
        yield name, getattr(js, name)
    for module in KERNELS:
        yield from ((f"{module}.{name}", getattr(getattr(js, module), name)) for name in getattr(js, module).__all__)


def test_every_public_function_documents_its_arguments():
    lacking = {}
    for name, function in public_functions():
        if not inspect.isclass(function):
            entries = [
                line.split(":")[0].split(" (")[0] for line in inspect.getdoc(function).splitlines() if ":" in line
            ]
            explained = {word.strip() for entry in entries for word in entry.split(",")}
            lacking[name] = sorted(inspect.signature(function).parameters.keys() - explained)
    assert {name: arguments for name, arguments in lacking.items() if arguments} == {}
