"""Each other method against the reduced LP."""

from dataclasses import replace

import numpy as np
import pytest
from cases import FAMILIES, limits, random_problem, small

import jde_lp
from jde_lp import Gradient, Grid


@pytest.mark.parametrize("seed", range(5))
def test_the_three_routes_agree(seed):
    problem = random_problem(seed)
    designs = [
        jde_lp.design(problem),
        jde_lp.design(problem, method="full-lp"),
        jde_lp.design(problem, method="full-lp", warm_start=False),
    ]
    assert all(design.certified for design in designs)
    assert [design.expected_samples for design in designs] == pytest.approx([designs[0].expected_samples] * 3, rel=1e-6)


def test_regularisation_keeps_the_limits_and_costs_little(small_design):
    problem = small("normal-mean")
    plain, regular = small_design("normal-mean"), jde_lp.design(problem, method="full-lp", regularisation=1e-3)
    assert (np.array([regular.error, regular.mse]) <= limits(problem) * 1.01).all()
    assert plain.expected_samples < regular.expected_samples < 1.02 * plain.expected_samples


@pytest.mark.parametrize("family", FAMILIES)
def test_gradient_ascent_comes_near_the_lp(small_design, family):
    problem = small(family)
    exact, ascent = small_design(family), jde_lp.design(problem, method="gradient")
    assert ascent.expected_samples == pytest.approx(exact.expected_samples, rel=0.02)
    assert (np.array([ascent.error, ascent.mse]) <= limits(problem) * 1.01).all()
    assert ascent.lower_bound <= exact.expected_samples * (1 + 1e-6)


def test_a_mixture_of_iterates_that_reverses_costs_no_samples(shipped):
    ascent = jde_lp.design(jde_lp.load_problem("cautious_start"), method="gradient")
    assert ascent.expected_samples == pytest.approx(shipped("cautious_start").expected_samples, rel=2e-3)


def test_gradient_ascent_on_a_folded_grid():
    problem = replace(jde_lp.load_problem("ask4"), horizon=25, grid=Grid(points=[40, 12]))
    exact, ascent = jde_lp.design(problem), jde_lp.design(problem, method="gradient")
    assert ascent.expected_samples == pytest.approx(exact.expected_samples, rel=0.01)
    assert ascent.error == pytest.approx(exact.error, rel=0.01)


@pytest.mark.parametrize(
    "options", [Gradient(runs=100_000), Gradient(step=30, error_tolerance=1e-3, mse_tolerance=2e-3)]
)
def test_gradient_options(options):
    problem = replace(small("normal-mean"), grid=Grid())
    ascent = jde_lp.design(problem, method="gradient", gradient=options)
    assert ascent.expected_samples == pytest.approx(jde_lp.design(problem).expected_samples, rel=0.03)


def test_gradient_says_when_it_has_not_converged():
    with pytest.raises(jde_lp.SolverError, match="not converged after 2"):
        jde_lp.design(small("bernoulli"), method="gradient", gradient=Gradient(max_iterations=2, step=1e-6))


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_a_deterministic_rule_meets_the_limits_and_states_its_cost(small_design, family):
    problem = small(family)
    optimum, pure = small_design(family), jde_lp.design(problem, deterministic=True)
    assert optimum.randomised
    assert not pure.randomised
    assert (np.array([pure.error, pure.mse]) <= limits(problem) * (1 + 1e-9)).all()
    assert pure.lower_bound == pytest.approx(optimum.expected_samples)
    assert pure.gap == pytest.approx(1 - optimum.expected_samples / pure.expected_samples, rel=1e-3)
    assert pure.warnings == optimum.warnings
