"""What all commands share: options by group, `--config`, `--format`, notices and exit codes."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import typer

from jaxstaff.cli import config, output
from jaxstaff.cli.cache import remember_compilations
from jaxstaff.cli.option import Option
from jaxstaff.common.errors import InputError, choice

Options = dict[str, Any]
# Polars is slow to import, and `--help` does not need it.
if TYPE_CHECKING:
    from polars import DataFrame as Table
else:
    Table = Any

_COMMON = (
    Option("config", "FILE", "A TOML file of these options. Flags win."),
    Option("format", "table|csv|json", "How to print. Default: a table on a terminal, CSV when piped."),
    Option("quiet", "", "Print no progress and no notices but warnings.", bool),
)


@dataclass(frozen=True)
class Command:
    """A command. `run` gets only the options that were given, so the defaults live in the Python function.

    Attributes:
        run: takes the options by their Python names and returns the main table. Its docstring is the help.
        groups: the options, by the heading under which `--help` lists them.
        data: the name and help of the positional files, which arrive as the list `options["data"]`.
        brief: how many columns a terminal is shown when no `--format` is given.
    """

    run: Callable[[Options], Table]
    groups: Mapping[str, Sequence[Option]]
    data: tuple[str, str] | None = None
    brief: int | None = None

    @property
    def options(self) -> dict[str, Option]:
        return {option.name: option for group in (*self.groups.values(), _COMMON) for option in group}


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
            remember_compilations()
            with output.notices(quiet=options.pop("quiet", False)):
                table = command.run(options)
            output.show(table, form, command.brief)
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2) from None

    parameters = []
    if command.data:
        argument = typer.Argument(None, metavar=command.data[0], help=command.data[1], show_default=False)
        parameters.append(_parameter("data", argument, list[str]))
    for panel, group in {**command.groups, "General": _COMMON}.items():
        for option in group:
            flag = typer.Option(
                None, option.flag, metavar=option.value or None, help=option.help, rich_help_panel=panel
            )
            parameters.append(_parameter(option.name, flag, option.kind))
    entry.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    entry.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return entry


def _parameter(name: str, default: Any, kind: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind | None)


def need(options: Options, name: str, example: str) -> Any:
    """Take out an option that the command cannot do without."""
    if name not in options:
        raise InputError(f"This command needs {example}.")
    return options.pop(name)
