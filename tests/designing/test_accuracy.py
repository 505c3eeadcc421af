"""Published and reference values, and limits that hold in simulation from the continuous model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import assert_meets_limits, draws, problem_of
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Exponential, Grid, NormalMean, NormalVariance, Poisson, Prior
from jde_lp.families.numerics.tails import Tail
from jde_lp.formats.model_file import shipped_models


def test_shift_in_mean(shipped):
    design = shipped("shift_in_mean")
    assert design.expected_samples == pytest.approx(20.3865, rel=1e-3)
    assert design.lam == pytest.approx([62.7, 82.4, 85.1], rel=0.02)
    assert design.mu == pytest.approx([74.0, 112.5, 337.2], rel=0.02)
    assert design.mse_given_correct == pytest.approx([0.209, 0.157, 0.105], rel=0.01)
    assert 0 <= design.gap <= 1e-6
    assert 0 < design.grid_error <= 1e-3
    assert design.warnings == []
    seen = assert_meets_limits(design, 10**6)
    assert seen.expected_samples_by_hypothesis == pytest.approx([15.06, 14.47, 31.77], rel=0.02)
    assert seen.expected_samples_by_hypothesis == pytest.approx(design.expected_samples_by_hypothesis, rel=3e-3)


def test_shift_in_mean_on_the_papers_grid():
    grid = Grid(points=1600, bounds=[-8, 8], spacing="uniform")
    design = jde_lp.design(replace(jde_lp.load_problem("shift_in_mean"), grid=grid))
    assert design.expected_samples == pytest.approx(20.39, abs=0.03)


@pytest.mark.parametrize(("name", "expected"), [("wald", 110 * (1 - 2 * 0.099089927284406)), ("defects", 21.495504)])
def test_exact_lattices(shipped, name, expected):
    design = shipped(name)
    assert design.expected_samples == pytest.approx(expected, abs=1e-6)
    assert design.certified
    assert design.grid_error == 0


def test_ask4_warns_of_its_tail_and_importance_sampling_shows_it(shipped):
    design = shipped("ask4")
    assert 6.0 <= design.expected_samples <= 6.2
    assert any("upper tail" in warning and "high = 60" in warning for warning in design.warnings)
    assert any("knowingly" in warning for warning in design.warnings)
    weighted = design.simulate(400_000)
    plain = design.simulate(10**6, importance_sampling=False, baseline=True)
    assert weighted.importance_sampling
    assert weighted.mse[0] > 0.2
    assert plain.baseline.expected_samples == pytest.approx(5.80, abs=0.03)
    assert plain.baseline.error == pytest.approx([0.030, 0.038, 0.038, 0.030], abs=0.002)
    assert design.simulate(baseline=True, threshold="M/alpha").baseline.expected_samples == pytest.approx(
        8.99, abs=0.15
    )


def test_importance_weights_recover_a_heavy_second_moment():
    theta, weight = Tail(Prior(stats.invgamma(2.1, scale=0.9))).sample(np.random.default_rng(0), 400_000)
    assert weight.mean() == pytest.approx(1, abs=0.003)
    assert (weight * theta**2).mean() == pytest.approx(0.9**2 / (1.1 * 0.1), rel=0.03)


@pytest.mark.parametrize(
    "name", sorted(shipped_models().keys() - {"ask4", "clicks_infeasible", "shift_in_mean", "qpsk", "qam16"})
)
def test_shipped_models_meet_their_limits(shipped, name):
    assert_meets_limits(shipped(name), 10**6)
    assert all("knowingly" in warning for warning in shipped(name).warnings)


HARD = {
    "a cheap limit spent in one narrow region": lambda: problem_of(
        NormalMean(1), 60, (stats.uniform(-1, 1), 0.05, 0.03), (stats.uniform(0.5, 2), 0.05, 0.05)
    ),
    "the same in two dimensions": lambda: problem_of(
        NormalVariance(),
        25,
        (stats.uniform(0.5, 1), 0.05, 0.06),
        (stats.gamma(8, scale=0.25), 0.02, 0.3),
        means=[0, 1.5],
    ),
    "a point against a vague prior": lambda: problem_of(
        NormalMean(1), 40, (0.0, 0.02), (stats.norm(0, 100), 0.02, 0.3)
    ),
    "singular densities": lambda: problem_of(
        NormalMean(1), 50, (stats.beta(0.3, 0.3, -1, 1), 0.05, 0.03), (stats.gamma(0.2, 0.5), 0.05, 0.04)
    ),
    "rates near zero": lambda: problem_of(
        Exponential(), 40, (Prior(stats.gamma(0.5), high=1), 0.05, 0.01), (stats.uniform(2, 3), 0.05, 0.5)
    ),
    "large batches": lambda: problem_of(
        NormalMean(1), 5000, (stats.uniform(-0.1, 0.1), 0.02), (stats.uniform(0.08, 0.2), 0.02, 0.001), batch=100
    ),
    "batches in two dimensions": lambda: problem_of(
        NormalVariance(), 20, *[(stats.uniform(5e-5, 1e-4), 0.05, 6e-10)] * 2, means=[74, 74.01], batch=5
    ),
    "counts beyond the exact lattice": lambda: problem_of(
        Bernoulli(100_000), 30, (stats.uniform(0.499, 0.001), 0.05), (stats.uniform(0.501, 0.002), 0.05, 2e-7)
    ),
    "batches of counts": lambda: problem_of(
        Poisson(), 600, (0.01, 0.05), (stats.gamma(10, scale=0.005), 0.05), batch=20
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_cases_meet_their_limits(name):
    design = jde_lp.design(HARD[name]())
    assert design.certified
    assert_meets_limits(design, 10**6)


@cache
def in_unit(unit, offset):
    rows = [(stats.uniform(offset + low * unit, unit), 0.05, 0.05 * unit**2) for low in (-1, 0.8)]
    return jde_lp.design(problem_of(NormalMean(unit**2), 30, *rows))


@pytest.mark.parametrize(("unit", "offset"), [(0.01, 74.001), (1e-6, 0), (1e6, 0), (1, 1e6)])
def test_unit_and_offset_do_not_matter(unit, offset):
    plain, moved = in_unit(1, 0), in_unit(unit, offset)
    assert moved.expected_samples == pytest.approx(plain.expected_samples, rel=1e-4)
    assert moved.mu * unit**2 == pytest.approx(plain.mu, rel=0.01)
    x = draws(plain, 2000)
    assert (moved.apply(offset + unit * x).samples == plain.apply(x).samples).mean() > 0.97


def test_a_grid_that_is_too_narrow_is_called_out():
    rows = (stats.uniform(0.5, 1), 0.1), (stats.lognorm(0.8, loc=3, scale=3), 0.1, 4.0)
    design = jde_lp.design(problem_of(NormalVariance(), 60, *rows, grid=Grid(bounds=[0, 9])))
    assert any("upper tail (variance above 9)" in warning for warning in design.warnings)


def test_a_coarse_grid_is_called_out():
    problem = replace(jde_lp.load_problem("lifetimes"), grid=Grid(points=16))
    assert any("grid" in warning for warning in jde_lp.design(problem).warnings)
