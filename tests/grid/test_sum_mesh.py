"""A running sum's band of states against the whole lattice, and its kernels against their matrices."""

from pathlib import Path

import numpy as np
import pytest
from cases import assert_meets_limits, problem_of
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Exponential, Hypothesis, NormalMean, NormalVariance, Poisson, Problem
from jde_lp.designing.solving.refinement import refine
from jde_lp.dynamics import dynamics_of
from jde_lp.grid import sum_lattices, sum_mesh
from jde_lp.lp.induction import evaluate, induct
from jde_lp.support.progress import Tracker

LONG = Path(__file__).parents[2] / "benchmarks" / "models"
RATES = [Hypothesis(f"h{m}", region=span, max_error=0.1) for m, span in enumerate([[0, 1], [1.25, 1.3], [1.6, np.inf]])]
PROBLEMS = {
    "two points": lambda: problem_of(Bernoulli(), 600, (0.3, 0.05), (0.38, 0.01)),
    "a tight horizon": lambda: problem_of(Bernoulli(), 395, (0.3, 0.05), (0.38, 0.05)),
    "three regions": lambda: Problem(Poisson(), RATES, horizon=240, min_samples=20, objective=[1.1]),
    "waiting times": lambda: problem_of(Exponential(), 260, (1.0, 0.05), (1.3, 0.1)),
    "an MSE limit": lambda: problem_of(Bernoulli(), 450, (0.3, 0.05), (stats.uniform(0.38, 0.1), 0.05, 6e-4)),
}


def solved(problem, **keywords):
    return refine(problem, None, Tracker(), **keywords).priced


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("edge_loss", [0.6, 30], ids=["usual", "too narrow at first"])
def test_the_bands_bound_is_that_of_the_whole_lattice(monkeypatch, name, edge_loss):
    monkeypatch.setattr(sum_lattices, "_FIRST_EDGE_LOSS", edge_loss)
    monkeypatch.setattr(sum_lattices, "_LEAST_BANDED_STATES", 0)
    problem = PROBLEMS[name]()
    (band, search), whole = solved(problem), solved(problem, whole=True).grid
    assert band.chain.states < whole.chain.states
    assert search.values().value[0] == pytest.approx(induct(whole.chain, search.coefficients).value[0], rel=1e-8)


def test_a_band_that_never_suffices_is_given_up_within_a_few_tries(monkeypatch):
    monkeypatch.setattr(sum_lattices, "_LEAST_BANDED_STATES", 0)
    band, whole = solved(PROBLEMS["two points"]()).grid, solved(PROBLEMS["two points"](), whole=True).grid
    mesh, states = band.mesh, [band.chain.states]
    while states[-1] < whole.chain.states and len(states) < 20:
        mesh = mesh.widened()
        states.append(mesh.transitions.offsets[-1])
    assert states == sorted(states)
    assert 2 < len(states) <= 7


@pytest.mark.parametrize("name", ["two points", "three regions"])
def test_each_kernel_acts_as_its_matrix(name):
    rng = np.random.default_rng(0)
    for kernel in solved(PROBLEMS[name]()).grid.chain.transitions.kernels[::37]:
        matrix = kernel.matrix()
        values, mass = rng.random((matrix.shape[1], 3)), rng.random(matrix.shape[0])
        assert kernel.apply(values) == pytest.approx(matrix @ values)
        assert kernel.apply(values[:, 0]) == pytest.approx(matrix @ values[:, 0])
        assert kernel.apply_transposed(mass) == pytest.approx(matrix.T @ mass)
        assert set(matrix.sum(axis=1).round(12)) <= {0, 1}


def test_the_compiled_recursions_agree_with_the_plain_ones():
    grid, search = solved(PROBLEMS["three regions"]())
    outcomes = []
    for grid.chain.transitions.compiled in (False, True):
        values = induct(grid.chain, search.coefficients)
        outcomes.append(np.r_[values.value, evaluate(grid.chain, search.mixture().policy).visits])
    assert outcomes[1] == pytest.approx(outcomes[0], rel=1e-10)


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"), [("long_normal", 685.171, 1e-4), ("long_counts", 5925.8645, 1e-6)]
)
def test_long_horizons(name, expected, tolerance):
    design = jde_lp.design(jde_lp.load_problem(LONG / f"{name}.toml"))
    assert design.certified
    assert design.expected_samples == pytest.approx(expected, rel=tolerance)


def test_a_continuous_sum_keeps_its_limits():
    rows = (stats.uniform(-0.2, 0.2), 0.05), (stats.uniform(0.15, 0.3), 0.02, 0.004)
    problem = problem_of(NormalMean(1), 260, *rows, mse_counts="always")
    assert isinstance(solved(problem).grid.mesh, sum_mesh.SumMesh)
    assert_meets_limits(jde_lp.design(problem), 200_000)


@pytest.mark.parametrize(
    ("family", "batch", "second"), [(Exponential(), 1, 1.4), (NormalVariance(), 1, 1.5), (NormalVariance(), 9, 1.15)]
)
def test_a_sum_of_gamma_steps_has_the_errors_of_the_continuous_law(family, batch, second):
    problem = problem_of(family, 170 * batch, (2e-4, 0.05), (2e-4 * second, 0.1), batch=batch)
    assert isinstance(solved(problem).grid.mesh, sum_mesh.SumMesh)
    design = jde_lp.design(problem)
    law = design.operating_characteristics([2e-4, 2e-4 * second]).to_numpy()
    assert [law[0, 2], law[1, 1]] == pytest.approx([0.05, 0.1], rel=5e-3)
    assert law[:, 3].mean() == pytest.approx(design.expected_samples, rel=2e-3)
    assert not design.warnings


@pytest.mark.parametrize("count", [1, 2, 3, 8, 10, 25, 400])
def test_the_masses_of_a_gamma_step_have_its_moments(count):
    dynamics = dynamics_of(problem_of(NormalVariance(), 200, (1.0, 0.05), (1.5, 0.1)))
    for spacing in dynamics.spacings(count):
        added = np.arange(0, 3 * count + 150, spacing)
        masses = np.exp(dynamics.log_step(count, added, 1.2))
        moments = [masses @ added**order / masses.sum() for order in (1, 2, 3)]
        assert moments == pytest.approx([stats.chi2(count, scale=1.2).moment(order) for order in (1, 2, 3)], rel=1e-8)
