"""The account of a reading: what was understood, and what became of the rows."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import SupportsFloat, SupportsInt

from jaxstaff.common import notices


@dataclass
class Account:
    """What happened between the files and the counts.

    Attributes:
        understood: for each file, its layout and the columns that were used.
        rows: the rows beneath the headers.
        left_out: the rows that are not arrivals of their own, by reason.
    """

    understood: list[str] = field(default_factory=list)
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=Counter)


_current: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def keeping() -> Iterator[Account]:
    """Keep the account of what is read inside the block."""
    token = _current.set(account := Account())
    try:
        yield account
    finally:
        _current.reset(token)


def rows_in(rows: int) -> None:
    """Count the rows of one more file."""
    if account := _current.get():
        account.rows += rows


def left_out(rows: SupportsInt, reason: str) -> None:
    """Count rows that are left out. The reason completes "rows left out as ..."."""
    if rows and (account := _current.get()):
        account.left_out[reason] += int(rows)


def understood(title: str, parts: list[str]) -> None:
    """Say how a file is read."""
    notices.inform(f"Read {title}: {', '.join(parts)}.")
    if account := _current.get():
        account.understood.append(f"{title}: {', '.join(parts)}")


def plural(number: SupportsFloat, noun: str) -> str:
    """`1 row` or `1,200 rows`."""
    return f"{float(number):,.0f} {noun}{'' if number == 1 else 's'}"
