import numpy as np
import pytest
from scipy.optimize import minimize

from jaxstaff.workflows.groups.samples import rounded
from jaxstaff.workflows.groups.skills import Skills
from jaxstaff.workflows.groups.steps import cheapest_step
from jaxstaff.workflows.groups.strain import Misses

SERVES = np.array([[1, 0], [0, 1], [1, 1]], bool)
# Both types, the first alone, and neither.
OPEN = np.array([[[1, 1, 0]], [[1, 0, 0]]], bool)


@pytest.mark.parametrize("stiffness", [0.05, 1.0])
def test_a_step_is_the_optimum_although_the_goals_move_together(stiffness):
    rng = np.random.default_rng(0)
    costs, strain = rng.uniform(1, 2, (4, 6)), rng.normal(0, 0.3, (3, 6))
    slopes, limit = -costs * rng.uniform(0.4, 0.6, (3, 4, 6)), np.ones((4, 6))
    found = cheapest_step(strain, slopes, costs, stiffness, -limit, limit)
    for cell, step in enumerate(found.T):

        def cost(x, cell=cell):
            return costs[:, cell] @ (x + stiffness * x**2 / 2)

        def room(x, cell=cell):
            return -strain[:, cell] - slopes[..., cell] @ x

        best = minimize(cost, np.ones(4), bounds=[(-1, 1)] * 4, constraints={"type": "ineq", "fun": room})
        assert room(step).min() > -0.005 and cost(step) == pytest.approx(best.fun, abs=0.01)


def test_a_group_is_of_use_only_where_no_other_does_as_much_for_as_little():
    dearer, alike = (Skills(SERVES, np.array([1, 1, cost]), OPEN, 1).useful[:, 0] for cost in (1.1, 1))
    assert dearer.tolist() == [[True, True, False], [True, False, False], [True, False, False]]
    assert alike.tolist() == [[False, True, False], [False, False, False], [True, False, False]]


def test_a_specialist_is_kept_beside_a_shared_group_of_its_cost_that_takes_a_cheaper_ones_overflow():
    equal, dearer = (Skills(SERVES, np.array([1, cost, 1.5]), OPEN, 1).useful[:, 0, 0] for cost in (1.5, 1.6))
    assert equal.tolist() == [True, True, True] and dearer.tolist() == [True, False, True]


def test_rounding_is_right_on_average_and_leaves_no_open_type_unserved():
    skills, phases = Skills(SERVES, np.array([1, 1, 1.1]), OPEN, 1), (np.arange(100)[:, None, None] + 0.5) / 100
    agents = np.array([[[2.3, 0.2, 0]], [[0.4, 0, 0]], [[1.6, 0, 0]]])
    whole = rounded(agents, phases + np.zeros((1, 3)), skills)
    assert whole.mean(0)[:, 0, 0] == pytest.approx(agents[:, 0, 0]) and np.ptp(whole[..., 0, 0].sum(1)) == 1
    assert (skills.able(whole) >= OPEN).all() and not whole[..., 2].any()


def test_a_rare_types_chance_misses_mark_no_slot_and_a_real_fault_does():
    rng, classes = np.random.default_rng(0), np.zeros((28, 24), np.intp)

    def smoothed(calls, late):
        arrived = rng.poisson(calls, (32, 1, *classes.shape))
        return Misses(rng.binomial(arrived, late) / 0.2, arrived.astype(float)).smoothed(classes)[0]

    assert max(smoothed(0.12, 0.2).max() for _ in range(10)) < 2
    late = np.full(classes.shape, 0.2)
    late[3, 5] = 0.6
    assert smoothed(10, late)[3, 5] == pytest.approx(3, abs=0.4)
