"""What all commands share: options by group, `--config`, `--format`, notices and exit codes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

import typer

from jaxstaff.cli import config, output
from jaxstaff.cli.gpus import confined
from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.options.declaration import Option, declared, group
from jaxstaff.options.keywords import check_required

Options = dict[str, Any]
# Polars is slow to import, and `--help` does not need it.
if TYPE_CHECKING:
    from polars import DataFrame as Table
else:
    Table = Any

HISTORY = ("DATA...", "Files of arrivals (CSV, TSV, gzip, xlsx, Parquet), or - for standard input.")
OPTIONAL_HISTORY = ("[DATA...]", "Files of arrivals, in place of the parameters.")
HISTORY_OR_FIT = ("DATA...|FIT", "Files of arrivals, or a saved fit.")


@group("General")
class _Common(TypedDict, total=False):
    config: Annotated[str, Option("FILE", "A TOML file of these options. Flags win.")]
    format: Annotated[str, Option("table|csv|json", "How to print. Default: a table on a terminal, CSV when piped.")]
    quiet: Annotated[bool, Option("", "Print no progress and no notices but warnings.")]


@dataclass(frozen=True)
class Command:
    """A command. `run` gets only the options that were given, as text: the function that it calls checks them.

    Attributes:
        run: takes the options by their Python names and returns the main table. Its docstring is the help.
        flags: a group of options: the function's, and any that only choose what is printed.
        data: the name and help of the positional files, which arrive as the list `options["data"]`.
        brief: how many columns a terminal is shown when no `--format` is given.
        verdict: a column that must be true in every row, or the command exits 1 once it has printed.
    """

    run: Callable[[Options], Table]
    flags: Any
    data: tuple[str, str] | None = None
    brief: int | None = None
    verdict: str | None = None

    @property
    def options(self) -> dict[str, Option]:
        return declared(self.flags) | declared(_Common)


def register(app: typer.Typer, commands: Mapping[str, Command]) -> None:
    """Add `commands` to `app`."""
    known = {name for command in commands.values() for name in command.options}
    for name, command in commands.items():
        app.command(name, help=inspect.getdoc(command.run))(_entry(command, known))


def _entry(command: Command, known: set[str]) -> Callable[..., None]:
    def entry(**given: Any) -> None:
        options = {name: value for name, value in given.items() if value is not None and value != []}
        try:
            if path := options.pop("config", None):
                options = config.load(path, command.options, known, data=bool(command.data)) | options
            form = options.pop("format", None)
            form = form and choice(form, output.FORMATS, "--format")
            check_required(command.options, options)
            with output.notices(quiet=options.pop("quiet", False)):
                table = command.run(confined(options))
            output.show(table, form, command.brief)
            if command.verdict and not table[command.verdict].all():
                raise typer.Exit(1)
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            resumes = " The same command will continue from the checkpoint." * ("checkpoint" in options)
            typer.echo(f"Interrupted.{resumes}", err=True)
            raise typer.Exit(130) from None

    parameters = []
    if command.data:
        argument = typer.Argument(None, metavar=command.data[0], help=command.data[1], show_default=False)
        parameters.append(_parameter("data", argument, list[str]))
    for name, option in command.options.items():
        flag = typer.Option(
            None,
            units.flag(name),
            metavar=option.value or None,
            help=option.description,
            rich_help_panel=option.heading,
        )
        kind = bool if option.is_switch else list[str] if option.repeatable else str
        parameters.append(_parameter(name, flag, kind))
    entry.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    entry.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return entry


def _parameter(name: str, default: Any, kind: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind | None)


def data_of(options: Options, wanted: str = "a file of arrivals or a saved fit") -> list[str]:
    """Take out the positional files of a command that cannot do without."""
    if "data" not in options:
        raise InputError(f"This command needs {wanted}.")
    return options.pop("data")
