import jax
import numpy as np
import pytest
from scipy.special import erfcx

from jaxstaff.queueing.transient import _mills, transient_erlang
from tests.support import birth_death

kernel = jax.jit(transient_erlang, static_argnames="wraps")


@pytest.fixture(autouse=True)
def strict_ranks():
    with jax.numpy_rank_promotion("raise"):
        yield


def test_the_mills_ratio():
    x = np.concatenate([np.linspace(-8, 8, 65), [30, 1e3]])
    np.testing.assert_allclose(jax.jit(_mills)(x), np.sqrt(np.pi / 2) * erfcx(x / np.sqrt(2)), rtol=5e-4)


@pytest.mark.parametrize(
    ("agents", "load", "patience"), [(3, 1.5, 2.0), (12, 10.0, 0.5), (40, 46.0, 3.0), (230, 200, 8)]
)
def test_a_long_slot_is_erlang_a(agents, load, patience):
    found = kernel(*(np.array([value], float) for value in (agents, load, 1, 1e7, patience)), 0.05)
    np.testing.assert_allclose(np.ravel(found), birth_death(agents, load, patience, 0.05), rtol=0.1)


@pytest.mark.parametrize(
    ("wraps", "closed", "passed"), [(True, False, True), (False, False, False), (True, True, False)]
)
def test_a_backlog_passes_on_but_not_through_a_closed_slot(wraps, closed, passed):
    agents, load = np.full(8, 1000.0), np.array([100, 100, 100, 100, 100, 1500, 3000, 100.0])
    agents[7] *= not closed
    found = kernel(agents, load, np.ones(8), np.full(8, 6.0), wraps=wraps)
    # In the fluid limit, 500 erlangs too many for 6 service times leave a queue of 3,000, and then 15,000.
    np.testing.assert_allclose(found.mean_wait[5:7], [3, 15], rtol=1e-3)
    assert found.delay_probability[0] == pytest.approx(float(passed), abs=1e-6)
    assert found.delay_probability[2] < 1e-6
