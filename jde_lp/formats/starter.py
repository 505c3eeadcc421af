"""Commented model files to start from."""

from typing import NamedTuple

from jde_lp.support import checks


class Starter(NamedTuple):
    theta: str
    likelihood: str
    first: str
    second: str
    max_mse: float
    extra: str = ""


STARTERS = {
    "normal-mean": Starter(
        "the mean of normal observations",
        "variance = 1.0    # the known variance of one observation\n",
        '{ dist = "uniform", low = -0.2, high = 0.2 }',
        '{ dist = "gamma", a = 2, loc = 0.5, scale = 0.4 }',
        0.08,
    ),
    "normal-variance": Starter(
        "the variance of normal observations",
        "",
        '{ dist = "uniform", low = 0.8, high = 1.2 }',
        '{ dist = "uniform", low = 2, high = 5 }',
        0.5,
        "mean = 0    # the known mean; it may differ between hypotheses\n",
    ),
    "bernoulli": Starter(
        "the probability of a success",
        "trials = 1    # each observation counts the successes in this many trials\n",
        '{ dist = "beta", a = 4, b = 36 }',
        '{ dist = "beta", a = 16, b = 20 }',
        0.004,
    ),
    "poisson": Starter(
        "the rate of events per observation",
        "",
        '{ dist = "gamma", a = 20, scale = 0.1 }',
        '{ dist = "gamma", a = 25, scale = 0.18 }',
        0.3,
    ),
    "exponential": Starter(
        "the rate; the observations are waiting times with mean 1/θ",
        "",
        '{ dist = "uniform", low = 0.8, high = 1.2 }',
        '{ dist = "uniform", low = 2, high = 4 }',
        0.22,
    ),
}

_TEXT = """\
# A jde-lp model. Design it with: jde-lp design FILE -o design.npz
# θ is {theta}.

horizon = 100    # at most this many observations
batch = 1        # look only after every `batch` observations

[likelihood]
family = "{family}"
{likelihood}
# One table per hypothesis, two or more.
[[hypothesis]]
name = "normal"
probability = 0.5    # how likely it is beforehand; the weights are normalised
# The prior of θ: any continuous scipy.stats name with SciPy's keywords, or a point such as {{ value = 0.1 }}.
# low and high truncate it.
prior = {first}
{extra}max_error = 0.05     # limit on the probability of accepting another hypothesis

[[hypothesis]]
name = "raised"
probability = 0.5
prior = {second}
max_error = 0.05
max_mse = {max_mse}    # limit on the mean squared error of the estimate of θ; leave it out for none
"""


def starter_model(family: str) -> str:
    name = checks.choice(family, "family", STARTERS)
    return _TEXT.format(family=name, **STARTERS[name]._asdict())
