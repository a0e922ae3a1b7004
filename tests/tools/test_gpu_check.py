"""The parts of `make gpu-check` that need no GPU compiler."""

from concurrent.futures import Future
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxstaff.numerics.platforms import form
from jaxstaff.runtime.chunks import Call
from jaxstaff.runtime.devices import Local
from jaxstaff.simulation import Schedule, queue_waits
from tools.gpu_check.check import Seen
from tools.gpu_check.compiler import Compiled
from tools.gpu_check.program import parse
from tools.gpu_check.sites import Sites
from tools.gpu_check.waits import Waits

PROGRAM = """HloModule jit_kernel

%inner (a: (s32[])) -> (s32[]) {
  %a = (s32[]) parameter(0)
  %b = s32[] get-tuple-element(%a), index=0
  %c = s32[] fusion(%b), kind=kLoop, calls=%fused
  ROOT %d = (s32[]) tuple(%c)
}

%outer (e: (s32[])) -> (s32[]) {
  %e = (s32[]) parameter(0)
  %f = (s32[]) copy(%e)
  ROOT %g = (s32[]) while(%f), condition=%test, body=%inner{inner}
}

ENTRY %main (h: (s32[])) -> (s32[]) {
  %h = (s32[]) parameter(0)
  ROOT %i = (s32[]) while(%h), condition=%test, body=%outer, backend_config={"known_trip_count":{"n":"500"}}
}
"""
COUNTED = parse(PROGRAM.replace("{inner}", ', backend_config={"known_trip_count":{"n":"7"}}'))
UNCOUNTED = parse(PROGRAM.replace("{inner}", ""))


def test_loops_and_launches_are_read_from_a_program():
    assert (COUNTED.launches_a_turn, COUNTED.launches_a_step, COUNTED.most_repeated_wait) == (500 * 8, 1, 0)
    assert UNCOUNTED.most_repeated_wait == 500


def test_waits_are_counted_once_a_turn_for_all_lanes():
    def halvings(x):
        return lax.while_loop(lambda x: x > 1, lambda x: x / 2, x)

    waits = Waits()
    with waits.counting():
        jax.jit(jax.vmap(halvings))(jnp.array([2.0, 32.0, 8.0])).block_until_ready()
    assert waits.take() == 1 + 5


def test_the_calendar_waits_for_each_customer_and_the_lockstep_queue_never():
    times, staff, waits, found = np.arange(300.0)[None], np.array([2, 1], np.int32), Waits(), []
    schedule = Schedule(np.array([100, np.inf]), staff, staff)
    for lockstep in (False, True):
        with waits.counting(), form(lockstep=lockstep):
            jax.jit(partial(queue_waits.__wrapped__, most_servers=2))(times, times, schedule).block_until_ready()
        found.append(waits.take())
    assert found[0] > 300 and found[1] == 0


@pytest.mark.parametrize(
    ("waits", "outcome", "fault"),
    [
        (40, Compiled(1024, 2**30, COUNTED), None),
        (40, RuntimeError("no such operation"), "does not compile: no such operation"),
        (40, Compiled(2**15, 2**35, COUNTED), "does not fit"),
        (40, Compiled(1024, 2**32, COUNTED), "4.0 times its `item_bytes`"),
        (5000, Compiled(1024, 2**30, COUNTED), "5,000 times"),
        (40, Compiled(1024, 2**30, UNCOUNTED), "each of the 500 turns"),
    ],
)
def test_each_kind_of_fault_is_named(waits, outcome, fault):
    compiled = Future()
    (compiled.set_exception if isinstance(outcome, Exception) else compiled.set_result)(outcome)
    call = Call(abs, abs, 2, (), Local("cpu").chunking(2, 2**20, 1), ())
    found = Seen("kernel", call, waits, compiled).faults
    assert found == [] if fault is None else len(found) == 1 and fault in found[0]


def test_every_call_of_the_runtime_must_be_reached():
    files = {site.file.relative_to(Path(__file__).parents[2]).as_posix() for site in Sites().unreached}
    assert {"jaxstaff/workflows/evaluate/replay.py", "jaxstaff/workflows/plan/rules.py"} <= files
