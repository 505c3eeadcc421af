"""What stands for a log density at a quadrature's many points."""

import numpy as np
import pytest
from scipy import stats

from jde_lp import Hypothesis, NormalVariance, Problem
from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.arrays import exponential_totals
from jde_lp.families.numerics.steps import interpolated


@pytest.mark.parametrize(("sharpness", "most_share"), [(0.5, 0.01), (5, 0.03), (500, 0.15)])
def test_a_mixtures_log_density_is_right_and_takes_fewer_knots_if_it_is_smooth(sharpness, most_share):
    u, asked = np.random.default_rng(0).uniform(-5, 5, 100_000), []

    def density(at):
        asked.append(len(at))
        return np.logaddexp(-sharpness * (at - 1) ** 2, -sharpness * (at + 2) ** 2)

    found = interpolated(density, u)
    assert sum(asked) < most_share * len(u)
    assert np.abs(found - density(u)).max() < 1e-5


def test_a_density_that_vanishes_in_places_is_exact_there():
    u = np.random.default_rng(1).uniform(-1, 1, 50_000)

    def density(at):
        return np.where(at > 0.3, -(at**2), -np.inf)

    assert interpolated(density, u) == pytest.approx(density(u), abs=1e-9)


@pytest.mark.parametrize("n", [3, 100])
@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (74, 1e-5), (0, 1e25)])
def test_the_weights_of_a_step_about_own_means_are_right_in_any_unit(offset, unit, n):
    priors = stats.invgamma(4, scale=3 * unit**2), stats.uniform(0.5 * unit**2, unit**2)
    hypotheses = [
        Hypothesis(f"h{m}", prior, mean=offset + 2 * m * unit, max_error=0.05) for m, prior in enumerate(priors)
    ]
    dynamics, rng = dynamics_of(Problem(NormalVariance(), hypotheses, horizon=100)), np.random.default_rng(n)
    statistic = np.array([offset + unit * rng.uniform(-1, 3, 5000), unit**2 * rng.uniform(0.1, 3, 5000)])
    assert np.ptp(dynamics._rough_log_mixture(n, statistic) - dynamics.log_mixture(n, statistic)) < 3e-4


@pytest.mark.parametrize("is_normal", [False, True])
def test_a_large_survey_has_the_totals_of_a_small_one(is_normal):
    rng = np.random.default_rng(0)
    factors, terms = rng.normal(0, 3, (200, 2)), rng.normal(0, 3, (2, 30_001))
    base = np.r_[rng.uniform(-100, 400, 30_000), -np.inf]
    z, mass = factors @ terms, rng.random(30_001) * np.exp(-base.clip(0))
    expected = np.exp(base - z**2 if is_normal else base + z) @ mass
    assert exponential_totals(factors, terms, base, mass, is_normal) == pytest.approx(expected, rel=1e-10)
    assert exponential_totals(factors[:9], terms, base, mass, is_normal) == pytest.approx(expected[:9], rel=1e-10)
