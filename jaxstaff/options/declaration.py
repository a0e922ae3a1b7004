"""How an option is declared.

A group of options is a `TypedDict` whose entries are `Annotated[type, Option(...)]`, and a command's options are
the groups that it inherits. Editors and type checkers read the types through `Unpack`; the command line, the
config reader and `help()` read the `Option`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args

T = TypeVar("T")
# The headings that many commands share, which come after a command's own.
_SHARED_HEADINGS = ("Service", "Targets", "Rules", "Data", "Fit", "Run", "General")


@dataclass(frozen=True)
class Option:
    """All that is said of an option besides its name and type.

    Attributes:
        value: how `--help` shows the value. A switch has none.
        default: the value when it is not given, which the help then states.
        path: how the value names a file: one to `read` or to `write`; one to read if it exists (`maybe`); or one
            after `empirical:`. A config gives it relative to its own folder, and no output may replace one read.
        required: whether the command cannot do without it.
        repeatable: whether the flag may be given several times. Its values then come as a list.
        heading: the group under which `--help` lists it.
    """

    value: str
    help: str
    default: Any = None
    path: Literal["read", "write", "maybe", "empirical"] | None = None
    required: bool = False
    repeatable: bool = False
    heading: str | None = None

    @property
    def is_switch(self) -> bool:
        return not self.value

    @property
    def description(self) -> str:
        """The help, with the default."""
        return self.help if self.default is None or self.is_switch else f"{self.help} Default: {self.default}."


def group(heading: str) -> Callable[[T], T]:
    """List a `TypedDict`'s own options under `heading`. Those that it inherits keep theirs."""

    def decorate(options: Any) -> Any:
        for name, hint in options.__annotations__.items():
            kind, option = get_args(hint)
            if option.heading is None:
                options.__annotations__[name] = Annotated[kind, replace(option, heading=heading)]
        return options

    return decorate


@cache
def declared(options: Any) -> dict[str, Option]:
    """The options of a group, by their Python names, in the order in which the help lists them."""
    found = {name: get_args(hint)[1] for name, hint in options.__annotations__.items()}
    ranks = {heading: rank for rank, heading in enumerate(_SHARED_HEADINGS)}
    return {name: found[name] for name in sorted(found, key=lambda name: ranks.get(found[name].heading, -1))}


def only(options: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """What was `given` of the group `options`. None is not given."""
    return {name: value for name, value in given.items() if name in declared(options) and value is not None}


def filled(options: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option of the group: as `given`, or else its default."""
    return {name: option.default for name, option in declared(options).items()} | only(options, given)
