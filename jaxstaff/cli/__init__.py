"""The command line. One file a command: parse, call, print. Nothing here imports JAX until a command runs."""

import gc
import sys
from importlib import import_module

import typer

import jaxstaff
from jaxstaff.cli.command import Command, register

# Each is a module here that defines COMMAND.
_NAMES = (
    "demo",
    "read",
    "fit",
    "forecast",
    "plan",
    "schedule",
    "backtest",
    "simulate",
    "sample",
    "diagnose",
    "sensitivity",
    "sweep",
    "erlang",
    "capacity",
    "tail",
    "reproduce",
    "selftest",
)
COMMANDS: dict[str, Command] = {name: import_module(f"jaxstaff.cli.{name}").COMMAND for name in _NAMES}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="rich")
register(app, COMMANDS)


def _version(asked: bool) -> None:
    if asked:
        print(f"jaxstaff {jaxstaff.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
) -> None:
    """Staffing for arrivals that vary more than Poisson's. Try `jaxstaff demo`."""


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Importing and tracing make many small objects that all live on, and collecting took a third of a short run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="jaxstaff")
    finally:
        # Nor need they be searched once more as the interpreter ends.
        gc.freeze()
