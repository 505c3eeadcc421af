"""The optimum against brute force, closed forms and the paper's theorems."""

import itertools

import numpy as np
import pytest
from cases import limits, problem_of, random_problem
from scipy import optimize, special, stats

import jde_lp
from jde_lp import Bernoulli, Grid, NormalMean, NormalVariance
from jde_lp.designing.solving.refinement import refine
from jde_lp.lp.induction import evaluate, induct
from jde_lp.methods.reduced import solve_reduced
from jde_lp.solvers import Solver
from jde_lp.support.progress import Tracker


def solved(problem):
    search = refine(problem, None, Tracker()).priced.search
    return search.chain, solve_reduced(search, Solver(), Tracker())[0]


def over_all_histories(shapes, bounds, horizon, batch):
    """The primal LP on the tree of 0/1 sequences, with beta priors in closed form and no sufficient statistic."""
    ends = [h for n in range(0, horizon + 1, batch) for h in itertools.product((0, 1), repeat=n)]
    costs, losses = [], []
    for history, decision in itertools.product(ends, range(2)):
        after = [(a + sum(history), b + len(history) - sum(history)) for a, b in shapes]
        chance = np.exp([special.betaln(*new) - special.betaln(*old) for new, old in zip(after, shapes, strict=True)])
        chosen = np.arange(2) == decision
        costs.append(len(history) * chance.mean())
        losses.append(np.r_[chance * ~chosen, chance * chosen * [stats.beta.var(*new) for new in after]])
    one_end = [
        [leaf[: len(h)] == h for h in ends for _ in range(2)] for leaf in itertools.product((0, 1), repeat=horizon)
    ]
    return optimize.linprog(costs, np.transpose(losses), bounds.ravel(), one_end, np.ones(len(one_end))).fun


@pytest.mark.parametrize("seed", range(4))
def test_brute_force_over_histories(seed):
    rng = np.random.default_rng(seed)
    shapes, batch = [(rng.uniform(0.5, 2), rng.uniform(6, 9)), (rng.uniform(6, 9), rng.uniform(1, 3))], 1 + seed % 2
    rows = [(stats.beta(*s), rng.uniform(0.1, 0.2), rng.uniform(0.7, 0.8) * stats.beta.var(*s)) for s in shapes]
    problem = problem_of(Bernoulli(), 6, *rows, batch=batch)
    expected = over_all_histories(shapes, limits(problem), 6, batch)
    assert jde_lp.design(problem).expected_samples == pytest.approx(expected, rel=1e-6)


def test_an_mse_limit_between_two_sample_sizes():
    """With normal priors the posterior variance is 1/(n + 1) whatever the data, so the optimum mixes 9 and 10."""
    rows = [(stats.norm(centre, 1), 1e-6, (1 / 10 + 1 / 11) / 2) for centre in (-20, 20)]
    design = jde_lp.design(problem_of(NormalMean(1), 20, *rows))
    assert design.expected_samples == pytest.approx(9.5, rel=1e-4)
    assert design.simulate(100_000).expected_samples == pytest.approx(9.5, abs=0.02)
    assert not design.randomised


def test_one_observation_or_none():
    """The best test looks with probability q and otherwise guesses: α = q·Φ(−1) + (1 − q)/2."""
    design = jde_lp.design(problem_of(NormalMean(1), 1, (0.0, 0.2), (2.0, 0.2)))
    assert design.expected_samples == pytest.approx(0.3 / (0.5 - stats.norm.cdf(-1)), rel=2e-4)
    assert any("without any data" in warning for warning in design.warnings)


def test_fixed_sample_size_has_a_closed_form():
    design = jde_lp.design(problem_of(NormalMean(1), 80, (0.0, 0.05), (0.5, 0.01)))
    assert design.fixed_samples == np.ceil(((stats.norm.isf(0.05) + stats.norm.isf(0.01)) / 0.5) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_errors_from_the_duals_follow_the_papers_recursion(seed):
    problem = random_problem(seed)
    chain, solution = solved(problem)
    count = chain.decisions
    chances = np.eye(count + 1)[solution.policy.action]
    chances[solution.policy.mixed] = solution.policy.chances
    for m in range(count):
        posterior = np.maximum(chain.features[m], 1e-300)
        wrong = chances[:, :count].sum(axis=1) - chances[:, m]
        errors = np.c_[wrong, chances[:, m] * chain.features[count + m] / posterior]
        for stage in reversed(range(len(chain.counts) - 1)):
            here, ahead = chain.stages[stage], chain.stages[stage + 1]
            given_m = chain.transitions.kernels[stage].matrix().toarray() * posterior[ahead] / posterior[here, None]
            errors[here] += chances[here, count, None] * (given_m @ errors[ahead])
        assert errors[0] == pytest.approx(solution.outcome.losses[[m, count + m]] * count, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_derivative_of_rho_is_the_weighted_error(seed):
    chain, solution = solved(random_problem(seed))
    point = np.r_[(solution.coefficients[:-1] + 1) * np.random.default_rng(seed).uniform(0.9, 1.1, chain.limits), 1]
    slopes = [
        (induct(chain, point + step).value[0] - induct(chain, point - step).value[0]) / 2e-6
        for step in 1e-6 * np.eye(len(point))[:-1]
    ]
    assert slopes == pytest.approx(evaluate(chain, induct(chain, point).greedy()).losses[:-1], abs=1e-7)


def test_a_slack_limit_has_no_coefficient():
    design = jde_lp.design(problem_of(NormalMean(1), 30, (stats.norm(0, 0.1), 0.05, 5.0), (stats.norm(1.5, 0.2), 0.05)))
    assert design.mu[0] == 0
    assert np.isnan(design.mu[1])
    assert (design.lam > 0).all()


@pytest.mark.parametrize("max_error", [0.1, 0.6], ids=["sequential", "partly blind"])
def test_mirror_symmetry_changes_no_result(max_error):
    rows = [(stats.uniform(0.3, 1), max_error, 0.07)] * 3
    grid = Grid(points=[40, 12], bounds=[[-4, 6], [0, 8]], spacing="uniform")
    problem = problem_of(NormalVariance(), 8, *rows, means=[-1, 1, 3], grid=grid)
    folded, unfolded = jde_lp.design(problem), jde_lp.design(problem, symmetry=False)
    assert solved(problem)[0].states == 1 + 20 + 7 * 20 * 12
    assert folded.expected_samples == pytest.approx(unfolded.expected_samples, rel=1e-6)
    assert np.r_[folded.lam, folded.mu] == pytest.approx(np.r_[unfolded.lam, unfolded.mu], rel=1e-2, abs=1e-6)
    assert folded.simulate().error == pytest.approx(unfolded.simulate().error, abs=0.02)
