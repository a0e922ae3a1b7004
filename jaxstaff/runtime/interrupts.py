"""Ctrl-C at a safe moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferred(*, unless_repeated: bool = True) -> Iterator[None]:
    """Ctrl-C takes effect when this block ends, or at once if it is pressed again and `unless_repeated` allows that.

    An interrupt can strike just as a thread takes a lock, which then stays taken. Inside a call of Dask's that stops
    its event loop for good, and closing the cluster never returns.
    """
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    held: list[tuple[Any, ...]] = []

    def hold(*heard: Any) -> None:
        if held and unless_repeated:
            held.clear()
            usual(*heard)
        else:
            held.append(heard)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            usual(*held[0])


@contextmanager
def deaf() -> Iterator[None]:
    """Threads and processes that are started in this block never hear Ctrl-C, since this process is to stop them.

    It hears one only when the block ends: a cluster that is half started cannot be closed.
    """
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    # Started later, it would unblock the signal.
    resource_tracker.ensure_running()
    with deferred(unless_repeated=False):
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
