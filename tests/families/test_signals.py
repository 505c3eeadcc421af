"""Complex and vector observations, against the same data in real numbers."""

import numpy as np
import pytest
from cases import problem_of
from families.own_families import Energy, energy_problem
from scipy import integrate, stats

import jde_lp
from jde_lp.dynamics import dynamics_of


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def symbols(means):
    return problem_of(jde_lp.NormalVariance(), 10, *[(stats.invgamma(6, scale=10), 0.1)] * len(means), means=means)


def test_the_posterior_of_a_symbol_is_that_of_the_raw_data():
    means, x = [1 + 1j, -1j, 0.5], 0.3 + 1.2 * noise(np.random.default_rng(0), 5)
    dynamics = dynamics_of(symbols(means))
    statistic = dynamics.start(1)
    for n in range(5):
        statistic = dynamics.update(n, statistic, x[[n]])

    def weighted(theta, mean, power):
        parts = np.r_[(x - mean).real, (x - mean).imag]
        return (
            theta**power * stats.invgamma.pdf(theta, 6, scale=10) * stats.norm.pdf(parts, 0, (theta / 2) ** 0.5).prod()
        )

    theta = np.geomspace(0.05, 200, 101)
    mass, moment = [[integrate.simpson([weighted(t, m, k) for t in theta], x=theta) for m in means] for k in (0, 1)]
    posterior = dynamics.posterior(5, statistic)
    assert posterior.probability[:, 0] == pytest.approx(np.divide(mass, sum(mass)), rel=1e-3)
    assert posterior.mean[:, 0] == pytest.approx(np.divide(moment, mass), rel=1e-3)


def test_the_conjugate_prior_agrees_with_the_table_that_serves_any_other():
    rows = [(jde_lp.Prior(stats.invgamma(6, scale=10), high=high), 0.1) for high in (None, 1e6)]
    dynamics = dynamics_of(problem_of(jde_lp.NormalVariance(), 10, *rows, means=[1j, -1j]))
    closed, tabled = (np.array(dynamics.moments(7, np.array([[0.3], [0], [1.5]]), m)) for m in (0, 1))
    assert closed == pytest.approx(tabled, rel=1e-4)


def test_a_batch_of_symbols_is_drawn_as_its_single_observations_are():
    dynamics, rng, runs = dynamics_of(symbols([1 + 1j, -1j])), np.random.default_rng(0), 20_000
    drawn = single = dynamics.start(runs)
    for n, count in ((0, 1), (1, 3)):
        drawn = dynamics.advance(rng, n, count, drawn, np.ones(runs, dtype=int), np.full(runs, 2.0))
    for n in range(4):
        single = dynamics.update(n, single, -1j + np.sqrt(2) * noise(rng, runs))
    assert min(stats.ks_2samp(*pair).pvalue for pair in zip(drawn, single, strict=True)) > 1e-3


@pytest.fixture(scope="module")
def energy():
    return jde_lp.design(energy_problem(Energy(), grid=jde_lp.Grid(points=80)))


def test_a_family_keeps_the_imaginary_part_of_what_it_draws(energy):
    twin = jde_lp.design(energy_problem(jde_lp.NormalVariance(), means=[0j, 0j]))
    assert energy.expected_samples == pytest.approx(twin.expected_samples, rel=0.01)
    rng = np.random.default_rng(0)
    x = np.sqrt(energy.problem.hypotheses[1].prior.sample(rng, 20_000))[:, None] * noise(rng, 20_000, 10)
    for design in (energy, twin):
        assert (design.apply(x, seed=0).decision == 0).mean() == pytest.approx(0.1, abs=0.008)


def test_a_real_family_refuses_an_imaginary_part(small_design):
    design = small_design("normal-mean")
    with pytest.raises(jde_lp.InputError, match="imaginary part"):
        design.apply(np.full((1, 8), 2j))
    assert design.apply(np.full(8, 2 + 0j), seed=0).equals(design.apply(np.full(8, 2), seed=0))
