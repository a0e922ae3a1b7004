from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.stats import nbinom

from jaxstaff.models import Exponential, Lognormal, Mixture
from jaxstaff.staffing import Demand, Targets
from jaxstaff.staffing.demand import Correction
from jaxstaff.staffing.evidence import Evidence, corrected
from jaxstaff.staffing.hindsight import Bunching, realised, replayed
from jaxstaff.staffing.inversion import mixed_queue
from jaxstaff.staffing.pooled import pooled
from tests.support import RATES, central, heap_waits

DAYS, SLOT, WITHIN = 64, 0.5, 20 / 3600
DELAY = Targets(delay=0.1)

correct = jax.jit(corrected)
staff = jax.jit(lambda demand, targets: mixed_queue(demand).agents(targets))
predict = jax.jit(lambda demand, agents: mixed_queue(demand).performance(agents, WITHIN))
stand_in = jax.jit(lambda demand, counts, *rest: replayed(realised(demand, counts), *rest))


@pytest.fixture(autouse=True)
def strict_ranks():
    with jax.numpy_rank_promotion("raise"):
        yield


def demand_of(days=1, size=0.25, service=1 / 12, patience=None):
    rates = np.tile(size * RATES, (days, 1))
    return Demand(Mixture(0.1), rates, SLOT, Lognormal(service), patience and Exponential(patience), closed=36, lags=8)


def counts_of(demand, cv, seed=0):
    """Days whose levels are the quantiles of a gamma law, so that few days show all of it."""
    rng, days = np.random.default_rng(seed), len(demand.rates)
    levels = nbinom.ppf((np.arange(days) + 0.5) / days, cv**-2, 1 / (1 + 1e6 * cv**2)) / 1e6
    return rng.poisson(demand.rates * SLOT * rng.permutation(levels)[:, None]).astype(float)


def evidence_of(cv, **system):
    past = demand_of(DAYS, **system)
    return Evidence(counts_of(past, cv), np.full(DAYS, 4.0), rates=past.rates)


def simulated(demand, counts, agents, bunch=1):
    """The delay probability, the share late and the abandonment, customer by customer."""
    rng, slots = np.random.default_rng(1), np.arange(counts.size).reshape(counts.shape)
    starts = ((slots // slots.shape[1]) * 24 + (slots % slots.shape[1]) * SLOT).ravel()
    times = np.repeat(starts, counts.ravel().astype(int) // bunch)
    times = np.repeat(np.sort(times + SLOT * rng.random(len(times))), bunch)
    services = demand.service.mean * rng.lognormal(-np.log(2) / 2, np.sqrt(np.log(2)), len(times))
    patience = np.inf + times if demand.patience is None else rng.exponential(demand.patience.mean, len(times))
    waits = heap_waits(times, services, starts, np.broadcast_to(agents, counts.shape).ravel(), patience)
    left = waits >= patience
    return (waits > 0).mean(), ((waits > WITHIN) | left).mean(), left.mean()


@pytest.mark.parametrize(
    ("size", "service", "patience", "bunch"),
    [
        (0.1, 1 / 20, None, 1),
        (0.3, 1 / 6, None, 1),
        (0.1, 1 / 2, None, 1),
        (0.1, 1 / 12, None, 2),
        (0.2, 1 / 12, 0.05, 1),
    ],
)
def test_the_stand_in_agrees_with_a_queue_of_customers(size, service, patience, bunch):
    demand = demand_of(DAYS, size, service, patience)
    counts = bunch * counts_of(replace(demand, rates=demand.rates / bunch), 0.15)
    agents = np.ceil(demand.steady_load + 1.2 * np.sqrt(demand.steady_load))
    found = stand_in(demand, counts, agents[None], WITHIN, Bunching(float(bunch), 1 / 12))
    means = [np.average(share[0], weights=counts) for share in (found.delay_probability, found.late, found.abandonment)]
    np.testing.assert_allclose(means, simulated(demand, counts, agents, bunch), rtol=0.15)


@pytest.mark.parametrize("cv", [0.05, 0.35])
def test_a_wrong_model_is_corrected_until_new_days_meet_the_target(cv):
    plain = replace(demand_of(), model=Mixture(0.2), correction=Correction())
    mended = correct(replace(plain, correction=None), evidence_of(cv), DELAY)
    later = counts_of(demand_of(2 * DAYS), cv, seed=5)
    before, after = (np.rint(staff(demand, DELAY)) for demand in (plain, mended))
    assert abs(simulated(plain, later, before)[0] - 0.1) > 0.04
    assert simulated(plain, later, after)[0] == pytest.approx(0.1, abs=0.015)
    # The predictions hold away from the target too.
    said = np.average(predict(mended, after - 2).delay_probability, weights=plain.rates)
    assert simulated(plain, later, after - 2)[0] == pytest.approx(said, abs=0.03)


def test_on_its_own_days_a_right_model_is_left_alone_and_a_wrong_one_mended():
    right, wrong = (evidence_of(cv)._replace(rates=None) for cv in (0.1, 0.25))
    assert correct(demand_of(), right, DELAY).correction == Correction()
    assert added(wrong) == pytest.approx(added(evidence_of(0.25)), rel=0.05)


def added(evidence):
    mended = correct(demand_of(), evidence, DELAY)
    return float((staff(mended, DELAY) - staff(replace(mended, correction=Correction()), DELAY)).mean())


def test_thin_evidence_moves_little_and_none_moves_nothing():
    evidence = evidence_of(0.22)
    totals = evidence.counts.sum(1)
    busy = 1.0 * (totals >= np.sort(totals)[-3])
    # Three days move the hedge by 3/17 of their gap, and the same days a hundred times over by nearly all of it.
    assert 0 < added(evidence._replace(weights=busy)) < added(evidence._replace(weights=100 * busy)) / 3
    assert added(evidence._replace(weights=np.zeros(DAYS))) == 0
    assert added(evidence._replace(counts=np.nan * evidence.counts)) == 0


def test_one_storm_has_a_bounded_weight():
    calm = evidence_of(0.1)._replace(weights=np.ones(DAYS))

    def with_storm(size):
        counts = calm.counts.copy()
        counts[7] *= size
        return added(calm._replace(counts=counts))

    assert abs(with_storm(30) - added(calm)) < 0.5
    assert with_storm(30) == pytest.approx(with_storm(5), abs=0.05)


def test_occupancy_follows_the_volume_that_came():
    evidence = evidence_of(0.05)
    mended = correct(demand_of(), evidence._replace(counts=1.2 * evidence.counts), DELAY)
    assert mended.correction.volume == pytest.approx(1.19, abs=0.01)
    queue = mixed_queue(mended)
    np.testing.assert_allclose(staff(mended, Targets(max_occupancy=0.5)), 2 * queue.load * mended.correction.volume)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("targets", "measure"),
    [(Targets(max_abandonment=0.03), 2), (Targets(mean_wait=0.03 * 0.05), 2)],
    ids=["left", "wait"],
)
def test_targets_with_patience_are_corrected(targets, measure):
    demand = demand_of(patience=0.05)
    mended = correct(demand, evidence_of(0.25, patience=0.05), targets)
    later = counts_of(demand_of(2 * DAYS), 0.25, seed=5)
    assert np.average(predict(mended, staff(mended, targets)).abandonment) == pytest.approx(0.03)
    assert simulated(demand, later, np.rint(staff(mended, targets)))[measure] == pytest.approx(0.03, abs=0.005)
    assert mended.correction.shift + mended.correction.stretch > 1.3


@pytest.mark.slow
def test_the_correction_is_differentiable():
    evidence = evidence_of(0.2)
    evidence.counts[3, :4], evidence.rates[:, 0], evidence.weights[-1] = np.nan, 0, 0

    @jax.jit
    def numbers(point):
        service, level, sigma, volume = point
        demand = replace(demand_of(service=service), model=Mixture(sigma))
        moved = evidence._replace(counts=volume * np.nan_to_num(evidence.counts) + 0 * evidence.counts)
        return jax.numpy.stack(corrected(demand, moved, Targets(service_level=level)).correction)

    point = np.array([1 / 12, 0.8, 0.1, 1.0])
    slopes = jax.jit(jax.jacrev(numbers))(point)
    for place, unit in enumerate(np.eye(4)):
        expected = central(lambda x, place=place, unit=unit: numbers(point + unit * (x - point[place])), point[place])
        np.testing.assert_allclose(slopes[:, place], expected, rtol=1e-4, atol=1e-7)


def test_pooled_rounding_just_meets_the_target_over_the_day():
    demand, targets = replace(demand_of(size=0.1), correction=Correction()), Targets(delay=0.1, max_occupancy=0.56)
    agents = np.asarray(staff(demand, targets))
    whole = np.asarray(jax.jit(pooled)(demand, agents, targets, 5))
    up = np.maximum(np.ceil(agents), 5)

    def overall(agents):
        return np.average(predict(demand, agents).delay_probability, weights=demand.rates)

    assert set(np.unique(up - whole)) == {0, 1} and whole.min() == 5
    assert overall(up) < overall(whole) <= 0.1
    assert predict(demand, whole).delay_probability.max() <= 0.15
    assert (mixed_queue(demand).load / whole).max() <= 0.56
