"""Run the benchmarks. A run of all of them on the CPU rewrites the table in `docs/benchmarks.md`."""

import argparse
import logging
import platform
import re
from importlib import import_module
from pathlib import Path

import jax

from jaxstaff import InputError
from jaxstaff.runtime.devices import Local, cores

NAMES = ("fit", "queue", "staffing", "backlog", "shifts", "scale")
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def processor():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--device", default="cpu", help="cpu or gpu")
    arguments = parser.parse_args()
    try:
        device = Local(arguments.device).devices[0]
    except InputError as error:
        parser.error(str(error))
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    jax.config.update("jax_default_device", device)
    logging.getLogger("jaxstaff").setLevel(logging.ERROR)
    lines = [
        f"Device: {device.device_kind}. "
        f"{cores()} cores of {processor()}, Python {platform.python_version()}, JAX {jax.__version__}.",
        "",
        "| Work | jaxstaff | Beside | Theirs | Ratio | Compiling |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    print(*lines, sep="\n")
    for name in arguments.names or NAMES:
        for row in import_module(f"benchmarks.{name}").run(device=arguments.device):
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
    if not arguments.names and device.platform == "cpu":
        before, _, after = PAGE.read_text().split("<!-- table -->")
        PAGE.write_text("<!-- table -->".join([before, "\n" + "\n".join(lines) + "\n", after]))


main()
