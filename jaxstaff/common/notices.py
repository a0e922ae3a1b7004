"""What the user should be told beside a result. It goes to the `jaxstaff` logger."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("jaxstaff")
_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_held = ContextVar("held", default=False)


def inform(message: str) -> None:
    """Say what was understood or done."""
    if not _held.get():
        logger.info(message)


def warn(message: str) -> None:
    """Say something that bears on the result. Results keep these as `.notices`."""
    listeners = _listeners.get()
    known = bool(listeners) and message in listeners[0]
    for heard in listeners:
        if message not in heard:
            heard.append(message)
    if not known and not _held.get():
        logger.warning(message)


def recall(messages: Sequence[str]) -> None:
    """Let the result in the making keep the warnings of one that it is made from, which were said already."""
    for heard in _listeners.get():
        heard.extend(message for message in dict.fromkeys(messages) if message not in heard)


def repeat(batches: Sequence[Sequence[str]], most: int = 20) -> None:
    """Give the warnings that parts of a job held back, each once."""
    distinct = list(dict.fromkeys(message for batch in batches for message in batch))
    for message in distinct[:most]:
        warn(message)
    if len(distinct) > most:
        warn(f"{len(distinct) - most:,} more warnings about single series are not shown.")


@contextmanager
def holding() -> Iterator[list[str]]:
    """Gather the warnings given inside the block, and say nothing."""
    heard: list[str] = []
    held, listeners = _held.set(True), _listeners.set((heard,))
    try:
        yield heard
    finally:
        _held.reset(held)
        _listeners.reset(listeners)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the warnings given inside the block, each once."""
    heard: list[str] = []
    token = _listeners.set((*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)


def some(names: Sequence[object], most: int = 3) -> str:
    """A list cut short for a message: `a, b, c and 7 more`."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
