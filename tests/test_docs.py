"""The examples of the README and the docs, run in order in one folder, and the names that they promise."""

import re
import shlex

import pytest

import jaxstaff as js
from jaxstaff.cli import COMMANDS
from jaxstaff.common import units
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(bash|python)\n(.*?)```", re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("docs")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_examples_run(page, folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    if page != PAGES[0] and not (folder / "calls.csv").exists():
        cli.table(*shlex.split(BLOCK.search(PAGES[0].read_text())[2].replace("\\\n", "").splitlines()[0])[1:])
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line)
            assert program == "jaxstaff" and len(cli.table(*words)), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    text = page.read_text()
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#]+)", text))
    flags = {units.flag(name) for command in COMMANDS.values() for name in command.options} | {"--help"}
    assert set(re.findall(r"(?<=[ `])--[a-z][a-z-]+", re.sub(r"```sh\n.*?```", "", text, flags=re.DOTALL))) <= flags


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "python.md").read_text()
    kernels = [
        name
        for module in (js.models, js.fitting, js.forecasting, js.staffing, js.simulation, js.queueing)
        for name in module.__all__
    ]
    assert [name for name in js.__all__ if f"js.{name}" not in text] + [
        name for name in kernels if f"`{name}`" not in text
    ] == []
