"""Run the benchmarks, and print a table for each."""

import argparse
import inspect
import logging
import platform
import re
from importlib import import_module
from pathlib import Path

import jax

from benchmarks import release
from jaxstaff import InputError
from jaxstaff.runtime.devices import Local, cores

NAMES = (
    "plan",
    "command",
    "fit",
    "forecast",
    "replay",
    "simulate",
    "skills",
    "staffing",
    "backlog",
    "shifts",
    "reading",
    "scale",
)
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
HEAD = ("| Work | jaxstaff | Beside | Theirs | Ratio | Compiling |", "| --- | --- | --- | --- | --- | --- |")


def processor():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def table(name, **given):
    """Print the rows of one benchmark as they come, and return its lines."""
    run = import_module(f"benchmarks.{name}").run
    lines = list(HEAD)
    print("", *lines, sep="\n")
    for row in run(**{option: given[option] for option in inspect.signature(run).parameters}):
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    return lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--device", default="cpu", help="cpu or gpu")
    parser.add_argument("--release", default=release.COMMIT, help="the commit or the folder of the version to beat")
    parser.add_argument("--write", action="store_true", help=f"put the tables in docs/{PAGE.name}")
    arguments = parser.parse_args()
    try:
        device = Local(arguments.device).devices[0]
    except InputError as error:
        parser.error(str(error))
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    jax.config.update("jax_default_device", device)
    logging.getLogger("jaxstaff").setLevel(logging.ERROR)
    machine = (
        f"Device: {device.device_kind}. "
        f"{cores()} cores of {processor()}, Python {platform.python_version()}, JAX {jax.__version__}."
    )
    print(machine)
    for name in arguments.names or NAMES:
        lines = table(name, device=arguments.device, released=arguments.release)
        if arguments.write:
            mark = f"<!-- {name} -->"
            before, _, after = PAGE.read_text().split(mark)
            PAGE.write_text(mark.join([before, "\n".join(["", *lines, "", machine, ""]), after]))


main()
