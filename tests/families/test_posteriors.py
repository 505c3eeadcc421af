"""Posteriors against conjugate closed forms and against adaptive quadrature."""

import numpy as np
import pytest
from cases import problem_of
from scipy import integrate, special, stats

from jde_lp import Bernoulli, Exponential, NormalMean, NormalVariance, Poisson, Prior
from jde_lp.dynamics import dynamics_of


def conjugate(family, rng, n):
    """A likelihood, a statistic, and per hypothesis the prior, the posterior and the log evidence."""
    shapes, rates = rng.uniform(2.2, 12, 2) if family == "variance" else rng.uniform(0.4, 12, 2), rng.uniform(1, 9, 2)
    pairs = list(zip(shapes, rates, strict=True))
    if family == "mean":
        t, laws = rng.normal(0, 3), []
        for mean, deviation in zip(shapes - 6, rates / 4, strict=True):
            precision = 1 / deviation**2 + n / 4
            posterior = stats.norm((mean / deviation**2 + n * t / 4) / precision, precision**-0.5)
            laws.append(
                (stats.norm(mean, deviation), posterior, stats.norm.logpdf(t, mean, np.hypot(deviation, 2 / n**0.5)))
            )
        return NormalMean(4), t, laws
    if family == "bernoulli":
        s = rng.choice([0, 3 * n, rng.integers(3 * n + 1)])
        evidence = [special.betaln(a + s, b + 3 * n - s) - special.betaln(a, b) for a, b in pairs]
        laws = [
            (stats.beta(a, b), stats.beta(a + s, b + 3 * n - s), e) for (a, b), e in zip(pairs, evidence, strict=True)
        ]
        return Bernoulli(3), s, laws
    t = rng.poisson(n * rng.uniform(0, 3)) if family == "poisson" else rng.lognormal()
    more_shape, more_rate = {"poisson": (t, n), "exponential": (n, n * t), "variance": (n / 2, n * t / 2)}[family]
    law = (
        (lambda a, b: stats.invgamma(a, scale=b))
        if family == "variance"
        else (lambda a, b: stats.gamma(a, scale=1 / b))
    )
    laws = []
    for a, b in pairs:
        a2, b2 = a + more_shape, b + more_rate
        laws.append(
            (law(a, b), law(a2, b2), special.gammaln(a2) - special.gammaln(a) + a * np.log(b) - a2 * np.log(b2))
        )
    return {"poisson": Poisson(), "exponential": Exponential(), "variance": NormalVariance()}[family], t, laws


@pytest.mark.parametrize("family", ["mean", "variance", "bernoulli", "poisson", "exponential"])
@pytest.mark.parametrize("n", [1, 7, 90, 5000])
def test_conjugate_priors(family, n):
    likelihood, t, laws = conjugate(family, np.random.default_rng(n), n)
    dynamics = dynamics_of(problem_of(likelihood, n, *[(prior, 0.1) for prior, _, _ in laws]))
    statistic = np.array([[float(t)]])
    found = dynamics.posterior(n, statistic)
    assert found.probability[:, 0] == pytest.approx(special.softmax([evidence for *_, evidence in laws]), rel=1e-4)
    for m, (_, posterior, _) in enumerate(laws):
        assert found.mean[m, 0] == pytest.approx(posterior.mean(), abs=1e-4 * posterior.std())
        assert found.variance[m, 0] == pytest.approx(posterior.var(), rel=1e-4)
        assert dynamics.interval(n, statistic, m, 0.95) == pytest.approx(
            posterior.interval(0.95), abs=5e-3 * posterior.std()
        )


@pytest.mark.parametrize(
    "prior",
    [
        Prior(stats.triang(0.3, -1, 3)),
        Prior(stats.laplace(0.4, 0.2)),
        Prior(stats.gamma(1.7, loc=0.3), reflect=True),
        Prior(stats.cauchy(), low=-2, high=5),
        Prior(stats.norm(), low=6),
        Prior(stats.t(3)),
    ],
    ids=repr,
)
@pytest.mark.parametrize(("n", "t"), [(1, 0.7), (40, -0.5)])
def test_other_priors_match_quadrature(prior, n, t):
    theta = np.linspace(max(prior.support[0], -12), min(prior.support[1], 12), 400_001)
    exponent = prior.logpdf(theta) - n * (t - theta) ** 2 / 2
    density = np.exp(exponent - exponent.max())
    density /= integrate.simpson(density, x=theta)
    mean = integrate.simpson(theta * density, x=theta)
    found = dynamics_of(problem_of(NormalMean(1), n, (prior, 0.1), (0.0, 0.1))).moments(n, np.array([[t]]), 0)
    assert found.mean[0] == pytest.approx(mean, abs=1e-4)
    assert found.variance[0] == pytest.approx(integrate.simpson((theta - mean) ** 2 * density, x=theta), rel=1e-3)


def test_data_in_conflict_with_a_narrow_prior():
    dynamics = dynamics_of(problem_of(NormalMean(1), 64, (stats.norm(0, 0.2), 0.1), (1.0, 0.1)))
    for n in (16, 25, 40, 63):
        found = dynamics.moments(n, np.array([[15.0]]), 0)
        assert found.mean[0] == pytest.approx(15 * n / (n + 25), rel=1e-5)
        assert found.variance[0] == pytest.approx(1 / (n + 25), rel=1e-3)


def test_truncation_comes_before_reflection():
    prior = Prior(stats.expon(), low=1, high=3, reflect=True)
    drawn = prior.sample(np.random.default_rng(0), 20_000)
    assert prior.support == (-3, -1)
    assert stats.kstest(-drawn, stats.truncexpon(2, loc=1).cdf).pvalue > 0.01
    assert prior.at_score(np.array([1.0]))[0] == pytest.approx(-stats.truncexpon(2, loc=1).ppf(stats.norm.cdf(-1)))
