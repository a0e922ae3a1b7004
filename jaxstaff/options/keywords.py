"""Declared options as the keywords of a Python function."""

import inspect
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from functools import wraps
from textwrap import fill
from typing import Any, TypeVar, cast, get_args

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import Option, declared

F = TypeVar("F", bound=Callable[..., Any])


def takes_options(function: F) -> F:
    """Spell out a function's `**options: Unpack[Group]` in its signature and docstring, and refuse any other."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    group = get_args(rest.annotation)[0]
    options = declared(group)
    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if option.required else option.default,
            annotation=get_args(group.__annotations__[name])[0],
        )
        for name, option in options.items()
    ]
    spelled = signature.replace(parameters=[*named, *keywords])

    @wraps(function)
    def checked(*args: Any, **given: Any) -> Any:
        for name in given:
            if name not in spelled.parameters:
                raise InputError(_unknown(function.__name__, name, spelled.parameters))
        check_required(options, given)
        return function(*args, **given)

    checked.__signature__ = spelled  # type: ignore[attr-defined]
    checked.__doc__ = f"{inspect.getdoc(function)}\n\n{_manual(options)}"
    return cast(F, checked)


def check_required(options: Mapping[str, Option], given: Mapping[str, Any]) -> None:
    """Refuse `given` if it lacks one of the `options` that is required."""
    for name, option in options.items():
        if option.required and given.get(name) is None:
            raise InputError(f"This command needs {units.flag(name)}, such as {units.flag(name)} {option.value}.")


def _unknown(function: str, name: str, known: Collection[str]) -> str:
    close = get_close_matches(name, list(known), n=1)
    advice = f"Did you mean {close[0]}?" if close else f"help(jaxstaff.{function}) lists them all."
    return f"jaxstaff.{function} has no option {name!r}. {advice}"


def _manual(options: dict[str, Option]) -> str:
    sections: dict[str | None, list[str]] = {}
    for name, option in options.items():
        entry = f"{name}{'' if option.is_switch else f' ({option.value})'}: {option.description}"
        sections.setdefault(option.heading, []).append(
            fill(entry, 110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
        )
    return "\n\n".join("\n".join([f"{heading} options:", *entries]) for heading, entries in sections.items())
