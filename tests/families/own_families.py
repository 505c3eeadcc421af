"""Families as users write them, each right unless it is told to make a slip."""

from dataclasses import dataclass

import numpy as np
from cases import problem_of
from scipy import special, stats

import jde_lp


class Coins(jde_lp.Family):
    """Under point priors."""

    def start(self):
        return (0.0,)

    def update(self, n, statistic, x):
        return statistic + x

    def posterior(self, n, statistic, hypothesis):
        theta = hypothesis.prior.value
        return statistic[0] * np.log(theta) + (n - statistic[0]) * np.log1p(-theta), theta, 0.0

    def predictive(self, n, statistic, hypothesis, points):
        return np.array([0.0, 1.0]), np.array([1 - hypothesis.prior.value, hypothesis.prior.value])

    def sample(self, rng, n, statistic, hypothesis, theta):
        return rng.random(len(theta)) < theta


@dataclass(frozen=True)
class Shift(jde_lp.Family):
    """x ~ N(θ, 1) under normal priors."""

    slip: str = ""

    def start(self):
        return (0.0,)

    def update(self, n, statistic, x):
        statistic += (x - statistic) / (n + 1 + (self.slip == "update"))
        return statistic

    def posterior(self, n, statistic, hypothesis):
        prior = hypothesis.prior.to_dict()
        centre, spread = prior["loc"], prior["scale"] ** 2
        widening = 1 + n * spread
        evidence = -0.5 * ((self.slip != "evidence") * np.log(widening) + n * (statistic[0] - centre) ** 2 / widening)
        mean = (centre + (n + (self.slip == "mean")) * spread * statistic[0]) / widening
        return evidence, mean, spread / widening ** (0.5 if self.slip == "variance" else 1)

    def predictive(self, n, statistic, hypothesis, points):
        _, mean, variance = self.posterior(n, statistic, hypothesis)
        scores = np.linspace(-6, 6, points)
        return mean[:, None] + np.sqrt(1 + variance * (self.slip != "predictive")) * scores, np.exp(-(scores**2) / 2)

    def sample(self, rng, n, statistic, hypothesis, theta):
        return rng.normal(theta, 1.15 if self.slip == "sample" else 1)


def shift_problem(family, horizon=15, **keywords):
    rows = (stats.norm(loc=0, scale=0.2), 0.05), (stats.norm(loc=1.5, scale=0.4), 0.05, 0.085)
    return problem_of(family, horizon, *rows, **keywords)


class Antennas(Shift):
    """Three readings of θ at once, each with the variance 3. The statistic has the mean of each, and no grid."""

    labels = ("first", "second", "third")
    predictive = jde_lp.Family.predictive

    def start(self):
        return (0.0, 0.0, 0.0)

    def update(self, n, statistic, x):
        return super().update(n, statistic, x.T)

    def posterior(self, n, statistic, hypothesis):
        return super().posterior(n, statistic.mean(axis=0, keepdims=True), hypothesis)

    def sample(self, rng, n, statistic, hypothesis, theta):
        return theta[:, None] + np.sqrt(3) * rng.standard_normal((len(theta), 3))


class Energy(jde_lp.Family):
    """Complex noise of the power θ, under inverse-gamma priors. `predictive` gives only the modulus."""

    labels = ("log(1 + energy)",)

    def start(self):
        return (0.0,)

    def update(self, n, statistic, x):
        return np.log(np.exp(statistic) + np.abs(x) ** 2)

    def posterior(self, n, statistic, hypothesis):
        prior = hypothesis.prior.to_dict()
        a, b = prior["a"] + n, prior["scale"] + np.expm1(statistic[0])
        evidence = (
            prior["a"] * np.log(prior["scale"]) - special.gammaln(prior["a"]) + special.gammaln(a) - a * np.log(b)
        )
        return evidence, b / (a - 1), b**2 / ((a - 1) ** 2 * (a - 2))

    def predictive(self, n, statistic, hypothesis, points):
        prior, (nodes, weights) = hypothesis.prior.to_dict(), np.polynomial.legendre.leggauss(points)
        excess = ((1 - nodes) / 2) ** (-1 / (prior["a"] + n)) - 1
        return np.sqrt((prior["scale"] + np.expm1(statistic[0]))[:, None] * excess), weights

    def sample(self, rng, n, statistic, hypothesis, theta):
        return np.sqrt(theta / 2) * (rng.standard_normal(len(theta)) + 1j * rng.standard_normal(len(theta)))


def energy_problem(family, shape=12, **keywords):
    rows = [(stats.invgamma(shape, scale=(shape - 1) * power), 0.1) for power in (1, 4)]
    return problem_of(family, 10, *rows, **keywords)
