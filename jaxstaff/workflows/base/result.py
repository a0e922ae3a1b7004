"""What every command's function returns."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.options.keywords import takes_options
from jaxstaff.runtime.devices import Local

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A command's main table, and the warnings that bear on it."""

    table: pl.DataFrame
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n{self.table}"


def workflow(function: F) -> F:
    """Make a command's public function: it takes its declared options, and its result keeps every warning."""

    @wraps(function)
    def noting(*args: Any, **options: Any) -> Any:
        with notices.collecting() as heard, _on_host(options):
            result = function(*args, **options)
        return replace(result, notices=tuple(dict.fromkeys((*result.notices, *heard))))

    return cast(F, takes_options(noting))


def _on_host(options: Mapping[str, Any]) -> AbstractContextManager[Any]:
    """With a `device` of this machine, even the small steps keep off the others."""
    if options.get("device") is None or options.get("scheduler") is not None:
        return nullcontext()
    return Local(options["device"]).confining()


def place_of(series: Any, names: Sequence[str]) -> int:
    """The position of the series that a caller named, which may be left out if there is one only."""
    if series is None and len(names) == 1:
        return 0
    if str(series) not in names:
        raise InputError(
            f"Name one of the series {notices.some(names)}"
            + ("." if series is None else f"; {series!r} is none of them.")
        )
    return names.index(str(series))
