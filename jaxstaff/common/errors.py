"""The exceptions for bad input."""

from collections.abc import Collection
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend; the command line exits 2."""


class NoArrivalsError(InputError):
    """None of the rows that were read is kept. Of one part of a data set, that is no fault."""


def choice(value: object, known: Collection[str], option: str) -> str:
    """The member of `known` that `value` spells, in any letter case."""
    name = str(value).strip().lower().replace("_", "-")
    if name in known:
        return name
    close = get_close_matches(name, list(known), n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    raise InputError(f"{option} {value!r} is unknown; choose from {', '.join(known)}.{hint}")
