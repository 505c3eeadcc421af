"""Limits that cannot be met, and whether the advice works."""

import pickle
from dataclasses import replace

import pytest
from cases import problem_of, scaled
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Exponential, NormalMean, NormalVariance
from jde_lp.dynamics import dynamics_of

SHORT = {
    "normal": lambda: problem_of(NormalMean(4), 10, (stats.uniform(-1, 1), 0.05), (stats.uniform(0.5, 1), 0.05, 0.05)),
    "bernoulli": lambda: problem_of(Bernoulli(), 10, (0.2, 0.05), (stats.beta(30, 20), 0.05, 0.003)),
    "batches": lambda: problem_of(Exponential(), 8, (1.0, 0.05), (2.0, 0.05), batch=4),
    "2-D": lambda: problem_of(NormalVariance(), 2, *[(stats.uniform(0.5, 1), 0.05)] * 2, means=[0, 1.6]),
}


def advice(problem):
    with pytest.raises(jde_lp.InfeasibleError) as caught:
        jde_lp.design(problem)
    return caught.value


@pytest.mark.parametrize("name", SHORT)
def test_following_the_advice_gives_a_design(name):
    problem = SHORT[name]()
    error = advice(problem)
    assert jde_lp.design(scaled(problem, error.factor)).certified
    assert jde_lp.design(replace(problem, horizon=error.horizon)).certified
    assert advice(scaled(problem, error.factor * 0.95)).factor > 1
    assert advice(replace(problem, horizon=error.horizon - problem.batch)).horizon == error.horizon


def test_the_advice_has_a_closed_form_for_two_points():
    error = advice(problem_of(NormalMean(1), 9, (0.0, 0.05), (0.5, 0.05)))
    assert error.factor == pytest.approx(stats.norm.cdf(-0.75) / 0.05, rel=1e-3)
    assert error.horizon == 44


def test_the_conflict_leaves_out_innocent_limits():
    error = advice(problem_of(NormalMean(1), 9, (0.0, 0.05), (0.5, 0.05), (stats.norm(30, 1), 0.05, 0.5)))
    assert error.conflict == [("h0", "max_error"), ("h1", "max_error")]
    assert pickle.loads(pickle.dumps(error)).conflict == error.conflict


def test_overlapping_priors_have_no_horizon(cli, tmp_path):
    result = cli("design", "clicks_infeasible", "-o", "d.npz", "--json", code=3)
    assert (result["status"], result["horizon"], result["max_horizon"]) == ("infeasible", None, 10_000)
    assert "No horizon up to 10,000" in result["message"]
    assert list(tmp_path.iterdir()) == []
    problem = jde_lp.load_problem("clicks_infeasible")
    assert jde_lp.design(scaled(problem, result["factor"])).certified


@pytest.mark.parametrize("n", [3, 20])
def test_a_fixed_tests_mse_counts_a_heavy_tail_of_the_variance(n):
    rows = [(stats.invgamma(2.6), 0.05, 1.0)] * 2
    dynamics = dynamics_of(problem_of(NormalVariance(), 20, *rows, means=[0, 1e4]))
    _, statistic, weight = dynamics.marginal(n)
    own = slice(len(weight) // 2)
    mse = 2 * weight[own] @ dynamics.moments(n, statistic[:, own], 0).variance
    assert mse == pytest.approx(stats.invgamma(2.6).moment(2) / (2.6 + n / 2 - 1), rel=3e-3)
