"""A normal mean with a prior on the variance, against closed forms, quadrature and raw data."""

import math

import numpy as np
import pytest
from cases import problem_of
from scipy import integrate, special, stats

import jde_lp
from jde_lp import Grid, InputError, NormalMean, Prior
from jde_lp.dynamics import dynamics_of
from jde_lp.formats.model_file import problem_from_dict, problem_to_dict


def dynamics(variance, prior):
    return dynamics_of(problem_of(NormalMean(variance), 9, (0, 0.1), (prior, 0.1)))


@pytest.mark.parametrize("shape", [1, 6])
def test_an_inverse_gamma_variance_gives_students_posterior(shape):
    """The last statistic is implausible, so the tables may be rougher there."""
    law, theta = dynamics(stats.invgamma(shape, scale=5), stats.uniform(0.5, 2)), np.linspace(0.5, 2.5, 2001)
    for n, mean, spread in [(1, -1.0, 0.0), (11, 0.3, 1.4), (13, 2.7, 0.6), (13, 900.0, 3.0)]:
        ratio = ((10 + n * (spread + (mean - theta) ** 2)) / (10 + n * (spread + mean**2))) ** (-shape - n / 2)
        total, first, second = (integrate.simpson(ratio / 2 * theta**power, x=theta) for power in range(3))
        statistic, error = np.array([[mean], [spread]]), 1e-2 if mean > 100 else 5e-4
        null = law.log_likelihood(n, statistic, 0.0)
        assert law.log_likelihood(n, statistic, theta) - null == pytest.approx(np.log(ratio), abs=1e-4)
        evidence, estimate, variance = law.moments(n, statistic, 1)
        assert evidence - null == pytest.approx(math.log(total), abs=error)
        assert estimate == pytest.approx(first / total, abs=error)
        assert variance == pytest.approx(second / total - (first / total) ** 2, rel=2 * error)
        below = integrate.cumulative_simpson(ratio / 2, x=theta, initial=0) / total
        assert law.interval(n, statistic, 1, 0.9) == pytest.approx(np.interp([0.05, 0.95], below, theta), abs=1e-3)


@pytest.mark.parametrize("prior", [stats.norm(0, 10), stats.gamma(0.2)], ids=["wide", "singular"])
def test_a_variance_that_may_be_tiny_gives_a_spike_that_is_not_missed(prior):
    law, statistic = dynamics(stats.expon(), prior), np.array([[1.3], [1e-4]])
    theta = prior.ppf((np.arange(200_000) + 0.5) / 200_000)
    likelihood = special.k0(2 * np.sqrt(1e-4 + (1.3 - np.r_[0, theta]) ** 2))  # of two observations
    evidence, mean, _ = law.moments(2, statistic, 1)
    evidence -= law.log_evidence(2, statistic, 0)
    assert evidence == pytest.approx(math.log(likelihood[1:].mean() / likelihood[0]), abs=1e-3)
    assert mean == pytest.approx(np.average(theta, weights=likelihood[1:]), abs=1e-3)


def test_steps_and_marginals_have_the_moments_of_the_model():
    law = dynamics(stats.uniform(1, 2), 1.5)
    _, statistic, weight = law.marginal(4)
    kept = weight > 1e-9
    source, following, chance = law.step(4, 1, statistic[:, kept], law.posterior(4, statistic[:, kept]), 1.0)
    for n, (mean, spread), mass in [(4, statistic, weight), (5, following, weight[kept][source] * chance)]:
        seen = [mass @ mean, mass @ mean**2, mass @ spread]
        assert seen == pytest.approx([0.75, 1.5**2 / 2 + 2 / n, 2 * (n - 1) / n], rel=1e-3)


def test_a_very_narrow_prior_is_a_known_variance():
    def samples(variance):
        problem = problem_of(NormalMean(variance), 7, (0, 0.05), (stats.uniform(1.2, 2), 0.05, 0.2), min_samples=1)
        return jde_lp.design(problem).expected_samples

    assert samples(stats.uniform(0.999, 0.002)) == pytest.approx(samples(1), rel=5e-3)


def test_limits_hold_on_raw_data_under_the_priors(shipped):
    design, rng, runs = shipped("bottles_unknown_gauge"), np.random.default_rng(0), 30_000
    for m, prior in enumerate([stats.norm(500, 0.2), stats.uniform(494, 4.5)]):
        theta, variance = (law.rvs((runs, 1), random_state=rng) for law in (prior, stats.invgamma(6, scale=20)))
        seen, hypothesis = design.apply(rng.normal(theta, np.sqrt(variance), (runs, 80))), design.problem.hypotheses[m]
        squared = (seen.decision == m) * (seen.estimate - theta[:, 0]) ** 2
        for loss, limit in [(seen.decision != m, hypothesis.max_error), (squared, hypothesis.max_mse or math.inf)]:
            assert loss.mean() <= 1.01 * limit + 3 * loss.std() / math.sqrt(runs)


def test_ties_are_not_taken_for_a_tiny_variance():
    problem = problem_of(
        NormalMean(stats.uniform(0, 1)), 6, (0, 0.1), (1, 0.1), min_samples=2, grid=Grid(points=[20, 8])
    )
    monitor = jde_lp.design(problem).monitor(seed=0)
    states = [monitor.update(x) for x in (1.5, 1.5, 1.5, 1.6)]
    assert [state.stopped for state in states] == [False, False, False, True]
    assert "The first 3 observations are tied" in states[-1].warnings[-1]


def test_a_variance_far_from_its_prior_is_a_surprise():
    law = dynamics(stats.uniform(1, 2), 1.5)
    assert law.surprise(10, np.array([[0.2], [2.0]]), math.nan) is None
    assert "variance" in law.surprise(10, np.array([[0.2], [200.0]]), math.nan)
    assert "standard errors" in law.surprise(10, np.array([[50.0], [2.0]]), math.nan)


def test_only_a_prior_on_the_variance_needs_the_second_format():
    known = [problem_to_dict(problem_of(NormalMean(v), 5, (0, 0.1), (1, 0.1))) for v in (4, Prior(4), {"value": 4})]
    assert all(document["likelihood"] == {"family": "normal-mean", "variance": 4.0} for document in known)
    problem = problem_of(NormalMean(stats.invgamma(2, scale=3)), 5, (0, 0.1), (1, 0.1))
    assert (known[0]["format_version"], problem_to_dict(problem)["format_version"]) == (1, 2)
    assert problem_from_dict(problem_to_dict(problem)) == problem


@pytest.mark.parametrize(
    "variance", [stats.norm(4, 1), {"dist": "invgama"}, {"value": 0}, stats.poisson(3), "4x", [1, 2]]
)
def test_a_bad_variance_is_named(variance):
    with pytest.raises(InputError, match="variance"):
        NormalMean(variance)
