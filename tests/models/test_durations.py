import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from jaxstaff import InputError, models
from jaxstaff.workflows.options.distributions import distribution

SHAPES = {
    "exponential": stats.expon(scale=2).sf,
    "lognormal:2": stats.lognorm(np.log(5) ** 0.5, scale=2 / 5**0.5).sf,
    "gamma:0.5": stats.gamma(4, scale=0.5).sf,
    "deterministic": lambda t: 1.0 * (t < 2),
    "hyperexponential:2": lambda t: 0.887298 * np.exp(-0.887298 * t) + 0.112702 * np.exp(-0.112702 * t),
    "pareto:2": stats.lomax(8 / 3, scale=10 / 3).sf,
}


@pytest.mark.parametrize("written", SHAPES)
def test_survival_its_integral_and_the_sampler_agree_with_the_law(written):
    duration, survival, times = (
        distribution(written, 2.0, "--service-dist"),
        SHAPES[written],
        np.array([0, 0.3, 1.9, 7]),
    )
    np.testing.assert_allclose(duration.survival(times), survival(times), atol=1e-6)
    np.testing.assert_allclose(
        duration.limited_mean(times), [integrate.quad(survival, 0, t, points=[min(t, 2)])[0] for t in times], atol=1e-5
    )
    drawn = np.asarray(duration.sample(jax.random.key(0), (100_000,)))
    np.testing.assert_allclose((drawn[:, None] > times).mean(0), survival(times), atol=0.006)


def test_empirical_is_its_observations():
    duration = models.Empirical.of(jnp.array([4.0, 1.0, 1.0, 2.0]))
    assert (duration.mean, duration.survival(1.5), duration.limited_mean(3.0)) == (2, 0.5, 1.75)
    assert set(np.asarray(duration.with_mean(4.0).sample(jax.random.key(0), (200,)))) == {2, 4, 8}


def test_empirical_file_keeps_its_mean(tmp_path):
    (path := tmp_path / "times.csv").write_text("seconds\n60\n120\n900\n")
    assert distribution(f"empirical:{path}", None, "--service-dist").mean == pytest.approx(0.1)


@pytest.mark.parametrize(
    "written", ["weibull", "lognormal:-1", "exponential:2", "hyperexponential:0.5", "pareto:1", "empirical:nowhere"]
)
def test_bad_distributions_name_the_option(written):
    with pytest.raises(InputError, match="--service-dist"):
        distribution(written, 1.0, "--service-dist")
