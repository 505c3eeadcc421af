"""Small problems, and checks that several test files share."""

import numpy as np
from scipy import stats

from jde_lp import Bernoulli, Exponential, Grid, Hypothesis, NormalMean, NormalVariance, Poisson, Problem
from jde_lp.api.result import record_of
from jde_lp.model.problem import varied
from jde_lp.model.rescaling import with_scaled_limits
from jde_lp.running.simulation.monte_carlo import simulate


def problem_of(likelihood, horizon, *rows, means=None, **keywords):
    """Each row is (prior, max_error) or (prior, max_error, max_mse)."""
    hypotheses = [
        Hypothesis(f"h{m}", prior, max_error=error, max_mse=mse[0] if mse else None, mean=means and means[m])
        for m, (prior, error, *mse) in enumerate(rows)
    ]
    return Problem(likelihood, hypotheses, horizon=horizon, **keywords)


def small(family):
    """One problem per family whose whole LP fits Gurobi's free licence."""
    uniform, grid = stats.uniform, Grid(points=30)
    if family == "normal-mean":
        return problem_of(NormalMean(1), 8, (uniform(-1, 1), 0.1), (uniform(0.6, 2), 0.1, 0.15), grid=grid)
    if family == "normal-variance":
        return problem_of(NormalVariance(), 10, (uniform(0.5, 1), 0.15), (uniform(4, 5), 0.15, 1.6), grid=grid)
    if family == "two-dimensional":
        rows = (uniform(0.5, 1), 0.1, 0.075), (uniform(1, 2), 0.1)
        return problem_of(NormalVariance(), 5, *rows, means=[0, 2], grid=Grid(points=[12, 8]))
    if family == "exponential":
        return problem_of(Exponential(), 8, (uniform(0.5, 1), 0.15), (uniform(3, 3), 0.15, 0.6), grid=grid)
    if family == "bernoulli":
        return problem_of(Bernoulli(2), 12, (stats.beta(3, 12), 0.1, 0.006), (stats.beta(12, 8), 0.1, 0.007))
    return problem_of(Poisson(), 5, (stats.gamma(8, scale=0.1), 0.1), (stats.gamma(16, scale=0.2), 0.1, 0.35))


FAMILIES = ["normal-mean", "normal-variance", "two-dimensional", "exponential", "bernoulli", "poisson"]


def random_problem(seed):
    """Two or three hypotheses on a normal mean, with limits that can be met."""
    rng = np.random.default_rng(seed)
    laws = [stats.uniform(0, rng.uniform(0.3, 1)), stats.norm(0, 0.3), stats.gamma(rng.uniform(1, 3), scale=0.2)]
    rows = []
    for m in range(rng.integers(2, 4)):
        law = laws[rng.integers(3)]
        prior = law.dist(*law.args[: law.dist.numargs], loc=2.4 * m, scale=rng.uniform(0.3, 0.5))
        rows.append((prior, rng.uniform(0.06, 0.15), prior.var() / (1 + prior.var() * rng.uniform(1, 3))))
    return problem_of(NormalMean(1), 8, *rows, grid=Grid(points=40))


def limits(problem):
    return np.array([[h.max_error for h in problem.hypotheses], [h.max_mse or np.inf for h in problem.hypotheses]])


def scaled(problem, factor, **changes):
    return varied(problem, hypotheses=[with_scaled_limits(h, factor) for h in problem.hypotheses], **changes)


def assert_meets_limits(design, runs=400_000):
    """In simulation from the continuous model, within 1 % plus three standard errors.

    For large samples that is the normal model. Their errors on raw data have tests of their own.
    """
    record = record_of(design)
    seen = simulate(record.problem, record.rule, runs, 1, record.worst)[0]
    assert all(limit["value"] <= 1.01 * limit["bound"] + 3 * limit["value_se"] for limit in seen.limits), seen.limits
    slack = 2e-3 * design.expected_samples + 4 * seen.expected_samples_se
    assert abs(seen.expected_samples - design.expected_samples) <= slack
    return seen


def draws(design, runs, seed=0):
    """Observations from the model of a 1-D design, made without the package's own samplers."""
    rng, problem = np.random.default_rng(seed), design.problem
    priors = [h.prior for h in problem.hypotheses]
    theta = np.concatenate([prior.sample(rng, runs // len(priors)) for prior in priors])[:, None]
    shape, likelihood = (len(theta), problem.horizon), problem.likelihood
    return {
        "normal-mean": lambda: rng.normal(theta, np.sqrt(likelihood.variance), shape),
        "normal-variance": lambda: rng.normal(0, np.sqrt(theta), shape),
        "exponential": lambda: rng.exponential(1 / theta, shape),
        "bernoulli": lambda: rng.binomial(likelihood.trials, theta, shape),
        "poisson": lambda: rng.poisson(theta, shape),
    }[likelihood.name]()
