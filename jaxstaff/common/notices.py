"""What the user should be told beside a result. It goes to the `jaxstaff` logger."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("jaxstaff")
_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def inform(message: str) -> None:
    """Say what was understood or done."""
    logger.info(message)


def warn(message: str) -> None:
    """Say something that bears on the result. Results keep these as `.notices`."""
    for heard in _listeners.get():
        if message not in heard:
            heard.append(message)
    logger.warning(message)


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
