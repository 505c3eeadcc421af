"""Small designs that between them have every kind of limit, schedule and unit."""

from functools import cache

import matplotlib as mpl
import pytest
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, EffectSize, Grid, Hypothesis, NormalMean, Objective, Poisson, Problem, TwoProportions

mpl.use("agg")


def regions(first, second, errors=(0.1, 0.2), **keys):
    return [
        Hypothesis("low", region=first, max_error=errors[0], **keys),
        Hypothesis("high", region=second, max_error=errors[1]),
    ]


INF = float("inf")
PROBLEMS = {
    "lots": lambda: Problem(
        Bernoulli(), [Hypothesis("good", 0.01, max_error=0.05), Hypothesis("bad", 0.09, max_error=0.05)], horizon=200
    ),
    "long": lambda: Problem(Bernoulli(50), regions([0, 0.49], [0.51, 1], (0.05, 0.05)), horizon=250),
    "uneven": lambda: Problem(
        NormalMean(1), regions([-INF, 0], [0.5, INF]), looks=[4, 6, 20, 30], min_samples=5, grid=Grid(points=60)
    ),
    "rivals": lambda: Problem(
        Bernoulli(),
        [
            Hypothesis("low", region=[0, 0.15], max_error_to={"high": 0.01}),
            Hypothesis("middle", 0.45, max_error=0.2, accept_early=False),
            Hypothesis("high", stats.uniform(0.7, 0.25), max_error=0.1, max_mse=0.004),
        ],
        horizon=24,
        min_samples=1,
        mse_counts="always",
        objective=Objective([0.1, 0.8], weights=[3, 1]),
    ),
    "worst": lambda: Problem(Bernoulli(), regions([0, 0.2], [0.6, 1]), horizon=12, objective="worst"),
    "exposure": lambda: Problem(Poisson(exposure=0.1), regions([0, 1], [3, INF]), horizon=40, min_samples=1),
    "t": lambda: Problem(EffectSize(arms=2), regions([-INF, 0], [1.2, INF]), horizon=10, grid=Grid(points=40)),
    "gauge": lambda: Problem(
        NormalMean(stats.invgamma(6, scale=5)), regions([-INF, 0], [1.5, INF]), horizon=5, grid=Grid(points=[24, 8])
    ),
    "two-sided": lambda: Problem(
        NormalMean(1),
        [
            Hypothesis("none", region=[0, 0], max_error=0.05, max_spent="pocock"),
            Hypothesis("some", region=[[-INF, -0.6], [0.6, INF]], max_error=0.2),
        ],
        looks=[4, 8, 12, 16, 20, 24, 28, 32],
        grid=Grid(points=80),
    ),
    "ratio": lambda: Problem(
        jde_lp.LargeSample("rate-ratio", baseline=0.3, allocation=0.5),
        [
            Hypothesis("lower", stats.uniform(0.5, 0.2), region=[0, 0.7], max_error=0.2),
            Hypothesis("same", region=[1, INF], max_error=0.025),
        ],
        looks=[450, 900, 1350],
    ),
    "arms": lambda: Problem(
        TwoProportions(0.2), regions([-1, 0], [0.5, 1], baseline=[0, 1]), horizon=12, batch=4, min_samples=1
    ),
}


@pytest.fixture(scope="session")
def made():
    """The design of one of the problems above, made once."""
    return cache(lambda name: jde_lp.design(PROBLEMS[name]()))


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
