"""The experiments of Hong, Huang, Zhang and Zhang, "Staffing under Taylor's Law"."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import jax
import numpy as np

from jaxstaff.common import notices
from jaxstaff.experiments.bench import PROBABILITIES, agents_of, demand_of, quiet_fit, setting_of, simulator_of
from jaxstaff.models import Poisson
from jaxstaff.simulation import sample_adl
from jaxstaff.workflows.evaluate.sample import sample
from jaxstaff.workflows.fit.models import written_model
from jaxstaff.workflows.simulator.driver import PROBES
from jaxstaff.workflows.simulator.measures import Ratios
from jaxstaff.workflows.simulator.replicate import measure

Rows = Iterator[dict[str, Any]]
_MODELS = ("poisson", "mixture", "taylor-mixture", "cir")


def stationary(
    *,
    cases: Sequence[dict[str, Any]],
    rates: Sequence[float],
    targets: Sequence[float],
    service: str,
    replications: int,
    models: Sequence[str] = _MODELS,
    true_rules: Sequence[str] = (),
    infinite: bool = False,
    measure_tuned: str = "queue",
    calibration_days: int | None = None,
    seed: int = 0,
) -> Rows:
    """Sections 6.1 to 6.4: fit `models` to a small system, staff larger ones, and simulate hours 24 to 48.

    The paper trains at a constant rate of 100, where α and σ cannot be told apart. Here the training rate
    swings between 50 and 150. `true_rules` use the true parameters.
    """
    training = 100 + 50 * np.sin(np.arange(24) * np.pi / 12)
    for case in cases:
        truth = written_model(case)
        entrants = []
        if models:
            with notices.holding():
                history = sample(rate=training, interval="1h", days=1000, seed=seed, **case).counts
            fitted = quiet_fit(history.values, "1h", models)
            entrants = [(name, "basic-alpha", fitted.model(name=name)) for name in models]
        entrants += [("gcir", rule, truth) for rule in true_rules]
        for target, rate, (name, rule, model) in product(targets, rates, entrants):
            setting = setting_of(
                service=service, delay=target, measure=measure_tuned, calibration_days=calibration_days, seed=seed
            )
            agents = agents_of(rule, demand_of(model, [rate] * 24, 1, setting), setting)
            simulator = simulator_of(demand_of(truth, [rate] * 24, 1, setting), setting)
            found = measure(simulator, agents, replications, infinite=infinite)[1].columns()
            shown = PROBABILITIES[1:] if infinite else PROBABILITIES
            label = {**case, "target": target, "rate": rate, "model": name, "rule": rule, "agents": int(agents[0, 0])}
            yield label | {column: found[column][0] for column in shown}


def levels(
    *,
    case: dict[str, Any],
    service: str,
    rates: Sequence[float],
    staff: Sequence[dict[str, Any]],
    replications: int,
    seed: int = 0,
) -> Rows:
    """Hours 24 to 48 under given staffing. Each of `staff` has a `rule`, a `target`, and `agents` by rate."""
    setting = setting_of(service=service, seed=seed)
    for entry in staff:
        for rate, agents in zip(rates, entry["agents"], strict=True):
            simulator = simulator_of(demand_of(written_model(case), [rate] * 24, 1, setting), setting)
            found = measure(simulator, np.full((1, 24), agents), replications)[1].columns()
            label = {"rule": entry["rule"], "target": entry["target"], "rate": rate, "agents": agents}
            yield label | {column: found[column][0] for column in PROBABILITIES}


def misspecified(
    *,
    mean: float,
    shape: float,
    concentrations: Sequence[float],
    targets: Sequence[float],
    service: str,
    days: int,
    seed: int = 0,
) -> Rows:
    """Section 16.2: fit every model to gamma-Dirichlet half-hours, and staff fresh days of them."""
    keys = jax.random.split(jax.random.key(seed), 2 * days)
    drawn = np.asarray(
        jax.jit(jax.vmap(lambda key: sample_adl(key, mean, shape, np.array(concentrations, float))))(keys)  # type: ignore[arg-type]
    )
    fitted, rates = quiet_fit(drawn[:days], "30m", (*_MODELS, "gcir")), 2 * drawn[:days].mean(0)
    entrants = [
        *((name, "basic-alpha") for name in (*_MODELS, "gcir")),
        ("gcir", "refined-alpha"),
        ("gcir", "mixed-erlang"),
    ]
    for target, (name, rule) in product(targets, entrants):
        setting = setting_of(service=service, delay=target, measure="queue", seed=seed)
        agents = agents_of(rule, demand_of(fitted.model(name=name), rates, 0.5, setting), setting)
        simulator = simulator_of(demand_of(Poisson(), rates, 0.5, setting), setting)
        streams = simulator.binned(drawn[days:, None, :, None])
        tally = simulator.serve(streams, np.arange(days), agents, np.zeros(1, int), probes=PROBES)
        found = Ratios().add(jax.tree.map(lambda sums: sums.sum((1, 2)), tally)).columns()
        label = {"target": target, "model": name, "rule": rule, "agent_hours": agents.sum() / 2}
        yield label | {column: found[column][0] for column in PROBABILITIES}
