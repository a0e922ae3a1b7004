"""Code that is written for one series, run for many so that their kernels are batched.

A rule that tunes itself asks for a simulation, looks at it and asks again, as often as its series needs. Each series
gets a thread that stops when it asks. When all have stopped, their requests are answered in one batch. Only one
thread ever runs, so the work needs no locks and its results do not depend on timing. It must hold none while it asks.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

import jax

from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.precision import in_float64

T = TypeVar("T")
R = TypeVar("R")

_strand: "ContextVar[_Strand | None]" = ContextVar("strand", default=None)


def together(work: Callable[[T], R], items: Iterable[T], local: Local, most: int) -> list[R]:
    """`[work(item) for item in items]`. On an accelerator, up to `most` items share each call of `batched`."""
    listed = list(items)
    if not local.is_accelerator or len(listed) < 2 or _strand.get() is not None:
        return [work(item) for item in listed]
    results = []
    for first in range(0, len(listed), most):
        results += _side_by_side([_Strand(partial(work, item), local) for item in listed[first : first + most]])
    return results


def batched(answer: Callable[[list[T]], Sequence[R]], request: T) -> R:
    """`answer([request])[0]`. Inside `together`, the list also holds the other items' requests of `answer`."""
    strand = _strand.get()
    return answer([request])[0] if strand is None else strand.ask(_Asked(answer, request))


def kept(method: Callable[[Any], R]) -> Any:
    """`functools.cached_property` for a method that calls `batched`.

    Before Python 3.12 that holds one lock for all instances, so a series that stopped inside would block the next.
    """

    @wraps(method)
    def read(instance: Any) -> R:
        if method.__name__ not in vars(instance):
            vars(instance)[method.__name__] = method(instance)
        return vars(instance)[method.__name__]

    return property(read)


class _Asked(NamedTuple):
    answer: Callable[[list[Any]], Sequence[Any]]
    request: Any


class _Abandoned(BaseException):
    """Unwinds a strand whose request will never be answered."""


class _Strand:
    """One item's work, in a thread that runs only while the thread that made it waits."""

    def __init__(self, work: Callable[[], Any], local: Local) -> None:
        self.asked: _Asked | None = None
        self.result: Any = None
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._stops: SimpleQueue[BaseException | None] = SimpleQueue()
        self._thread = threading.Thread(target=copy_context().run, args=(self._run, work, local.host), daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._wait()

    def resume(self, answer: Any) -> None:
        self._answers.put(answer)
        self._wait()

    def abandon(self) -> None:
        self._answers.put(_Abandoned)

    def ask(self, asked: _Asked) -> Any:
        self.asked = asked
        self._stops.put(None)
        answer = self._answers.get()
        if answer is _Abandoned:
            raise _Abandoned
        self.asked = None
        return answer

    def _wait(self) -> None:
        if (error := self._stops.get()) is not None:
            raise error

    @in_float64
    def _run(self, work: Callable[[], Any], host: jax.Device) -> None:
        _strand.set(self)
        try:
            with jax.default_device(host):
                self.result = work()
        except BaseException as error:
            self._stops.put(error)
        else:
            self._stops.put(None)


def _side_by_side(strands: list[_Strand]) -> list[Any]:
    try:
        for strand in strands:
            strand.start()
        while asking := [(strand, strand.asked) for strand in strands if strand.asked is not None]:
            for answer in dict.fromkeys(asked.answer for _, asked in asking):
                alike = {strand: asked.request for strand, asked in asking if asked.answer == answer}
                for strand, reply in zip(alike, answer(list(alike.values())), strict=True):
                    strand.resume(reply)
    finally:
        for strand in strands:
            strand.abandon()
    return [strand.result for strand in strands]
