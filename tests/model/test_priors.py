"""Priors of every form: their posteriors against independent quadrature, their files, and what is refused."""

import json
import math
import pickle
import tomllib

import numpy as np
import pytest
from cases import problem_of
from scipy import special, stats

import jde_lp
from jde_lp import Bernoulli, Exponential, InputError, NormalMean, Poisson, Prior
from jde_lp.dynamics import dynamics_of
from jde_lp.families.numerics.integrals import integrate
from jde_lp.families.numerics.posterior_table import PosteriorTable

Gamma, Student = stats.make_distribution(stats.gamma), stats.make_distribution(stats.t)
Normal = stats.Normal
EDGES, COUNTS = np.array([0, 0.05, 0.1, 0.3, 0.35, 0.6, 0.9, 1.2]), np.array([0, 3, 10, 0, 0, 7, 0])


def stated(text):
    return Prior.from_dict(tomllib.loads(f"prior = {text}")["prior"])


def histogram(bins):
    counts = np.random.default_rng(bins).poisson(2, bins)
    return stats.rv_histogram((counts, np.linspace(0.1, 0.9, bins + 1)))


VARIABLES = {
    "standard": Normal(),
    "normal": Normal(mu=1, sigma=2),
    "uniform": stats.Uniform(a=-1, b=3),
    "made": Gamma(a=2.5),
    "moved": 3 - 2 * Gamma(a=2.5),
    "truncated": stats.truncate(1 - Student(df=1) / 2, -1, 4),
    "moved truncation": -2 * stats.truncate(Normal(), lb=0.5) + 1,
    "exp": stats.exp(stats.truncate(Normal(mu=1, sigma=0.5), ub=2)),
    "exp uniform": stats.exp(stats.Uniform(a=0, b=1)),
    "reciprocal": 2 / Gamma(a=4),
    "abs": stats.abs(Normal(mu=1, sigma=2)),
    "mixture": stats.Mixture([Normal(mu=-3, sigma=0.1), Gamma(a=2) + 1], weights=[0.2, 0.8]),
}
UNWRITABLE = {
    "square": Normal(mu=1, sigma=1) ** 2,
    "log": 2 * stats.log(Gamma(a=3)) + 1,
    "order": stats.order_statistic(Normal(), r=2, n=5),
    "mixed": stats.Mixture([stats.log(Gamma(a=3)), Normal()]),
}


@pytest.mark.parametrize("name", VARIABLES | UNWRITABLE)
def test_random_variables_keep_their_distribution(name):
    variable = (VARIABLES | UNWRITABLE)[name]
    prior, scores = Prior(variable), np.array([-3, -1, 0.1, 2.5])
    theta = prior.at_score(scores)
    assert variable.cdf(theta) == pytest.approx(special.ndtr(scores), rel=1e-6)
    assert prior.logpdf(theta) == pytest.approx(variable.logpdf(theta))
    assert stats.kstest(prior.sample(np.random.default_rng(0), 500), variable.cdf).pvalue > 1e-3
    copy = pickle.loads(pickle.dumps(prior))
    assert copy == prior == Prior(variable) != Prior(variable, high=theta[-1])
    assert hash(copy) == hash(prior)
    assert (copy.logpdf(theta) == prior.logpdf(theta)).all()
    if name in VARIABLES:
        assert Prior.from_dict(json.loads(json.dumps(prior.to_dict()))) == prior
    else:
        with pytest.raises(InputError, match="cannot be written"):
            prior.to_dict()
    assert prior.needs_version_2 == (name in ("abs", "mixture"))


@pytest.mark.parametrize("density", [True, False])
def test_scipy_histograms(density):
    unfrozen = stats.rv_histogram((COUNTS, EDGES), density=density)
    assert Prior(unfrozen) == Prior(unfrozen())
    frozen = unfrozen(loc=2, scale=3)
    prior, theta = Prior(frozen), np.linspace(1.91, 6, 50)
    assert np.exp(prior.logpdf(theta)) == pytest.approx(frozen.pdf(theta))
    assert prior.support == pytest.approx((2.15, 4.7))
    assert stats.kstest(prior.sample(np.random.default_rng(0), 2000), frozen.cdf).pvalue > 1e-3
    assert Prior.from_dict(prior.to_dict()) == prior == pickle.loads(pickle.dumps(prior))
    assert prior.needs_version_2


def summed(*pairs):
    return lambda x: sum(weight * law.pdf(x) for weight, law in pairs)


# A prior, its density by other means, and where that is not smooth.
SHAPES = {
    "uneven bins": (
        Prior(stats.rv_histogram((COUNTS, EDGES), density=False)),
        stats.rv_histogram((COUNTS, EDGES), density=False).pdf,
        EDGES[1:-1],
    ),
    "1000 bins": (Prior(histogram(1000)), histogram(1000).pdf, np.linspace(0.1, 0.9, 1001)),
    "gap": (
        stated('[{ dist = "uniform", low = 0.1, high = 0.2 }, { dist = "uniform", low = 0.7, high = 0.8 }]'),
        summed((0.5, stats.uniform(0.1, 0.1)), (0.5, stats.uniform(0.7, 0.1))),
        [0.1, 0.2, 0.7, 0.8],
    ),
    "spike": (
        Prior(
            stats.Mixture([Normal(mu=0.6, sigma=1e-6), Normal(mu=0.3, sigma=0.1)], weights=[1e-3, 0.999]), low=0, high=1
        ),
        summed((1e-3, stats.norm(0.6, 1e-6)), (0.999, stats.norm(0.3, 0.1))),
        [0, 0.6 - 1e-5, 0.6 + 1e-5, 1],
    ),
    "reflected and nested": (
        stated(
            '{ mixture = [{ weight = 3, dist = "beta", a = 2, b = 9, loc = -1 }, { weight = 1, reflect = true, '
            'mixture = [{ edges = [0.2, 0.4], counts = [1] }, { dist = "expon", loc = 5 }] }], '
            "low = -1, reflect = true }"
        ),
        summed((3, stats.beta(9, 2)), (0.5, stats.uniform(0.2, 0.2))),
        [0, 0.2, 0.4, 1],
    ),
}
LOG_LIKELIHOODS = {
    NormalMean(1): lambda t, theta: -((t - theta) ** 2) / 2,
    Bernoulli(): lambda t, theta: -special.rel_entr(t, theta) - special.rel_entr(1 - t, 1 - theta),
    Poisson(): lambda t, theta: -special.kl_div(t, theta),
    Exponential(): lambda t, theta: np.log(t * theta) + 1 - t * theta,
}


def brute_force(breaks):
    cuts = np.unique(np.linspace(breaks[:-1], breaks[1:], 6000 // len(breaks)))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


@pytest.mark.parametrize("likelihood", LOG_LIKELIHOODS, ids=lambda likelihood: likelihood.name)
@pytest.mark.parametrize("name", SHAPES)
def test_posteriors_match_quadrature(name, likelihood):
    prior, density, breaks = SHAPES[name]
    dynamics = dynamics_of(problem_of(likelihood, 10, (prior, 0.1), (0.5, 0.1)))
    theta, mass = brute_force(np.array(breaks))
    mass *= density(theta)
    mass /= mass.sum()
    tolerance = 1e-6 if dynamics.support.unit else 1e-4
    for n, centre in [(0, 0.5), (2, 0.5), (20, 0.15), (100, 0.45), (700, 0.44), (3000, 0.61)]:
        t = 1 / centre if likelihood == Exponential() else centre
        statistic = np.array([[t * n if dynamics.support.unit else t]])
        weight = mass * np.exp(n * LOG_LIKELIHOODS[likelihood](t, theta))
        mean = np.average(theta, weights=weight)
        deviation = np.average((theta - mean) ** 2, weights=weight) ** 0.5
        found = np.ravel(dynamics.moments(n, statistic, 0))
        allowed = tolerance if weight.sum() > 1e-12 else 1e-3
        assert found[0] == pytest.approx(np.log(weight.sum()), abs=allowed)
        assert found[1] == pytest.approx(mean, abs=allowed * deviation)
        assert found[2] == pytest.approx(deviation**2, rel=allowed)
        ends = dynamics.interval(n, statistic, 0, 0.9)
        assert np.interp(ends, theta, np.cumsum(weight) - weight / 2) / weight.sum() == pytest.approx(
            [0.05, 0.95], abs=2e-3
        )


@pytest.mark.parametrize("name", SHAPES)
def test_samples_follow_the_density(name):
    prior, density, breaks = SHAPES[name]
    theta, weight = brute_force(np.array(breaks))
    below = np.cumsum(weight * density(theta))
    drawn = prior.sample(np.random.default_rng(1), 5000)
    assert stats.kstest(drawn[:2500], lambda x: np.interp(x, theta, below / below[-1])).pvalue > 1e-3
    assert (density(drawn) > 0).all()
    assert Prior.from_dict(prior.to_dict()) == prior


@pytest.mark.parametrize("n", [3, 200])
def test_separated_normal_components_match_the_closed_form(n):
    weights, means, variances = np.array([[0.9, 1e-4, 0.0999], [-4, 2, 300], [1e-2, 1e-8, 25]])[..., None]
    components = [
        Normal(mu=mean, sigma=variance**0.5) for mean, variance in zip(means.flat, variances.flat, strict=True)
    ]
    prior = stats.Mixture(components, weights=weights.ravel())
    t = np.r_[np.linspace(-6, 4, 2001), 310]
    found = dynamics_of(problem_of(NormalMean(1), n, (prior, 0.1), (0.0, 0.1))).moments(n, t[None], 0)
    joint = np.log(weights) + stats.norm.logpdf(t, means, np.sqrt(variances + 1 / n)) + math.log(2 * math.pi / n) / 2
    shares, spreads = special.softmax(joint, axis=0), 1 / (1 / variances + n)
    centres = spreads * (means / variances + n * t)
    mean = (shares * centres).sum(axis=0)
    variance = (shares * (spreads + (centres - mean) ** 2)).sum(axis=0)
    evidence = special.logsumexp(joint, axis=0)
    errors = np.abs([found[0] - evidence, (found[1] - mean) / variance**0.5, found[2] / variance - 1])
    assert (errors < 1e-4 * np.maximum(-evidence / 20, 1) ** 2).all()


def test_singular_components_match_the_closed_form():
    weights, a, b = np.array([[0.3, 0.7], [0.2, 900], [9, 0.4]])
    prior = Prior.from_dict(
        [{"weight": w, "dist": "beta", "a": x, "b": y} for w, x, y in zip(weights, a, b, strict=True)]
    )
    total = np.arange(31.0)[:, None]
    shares = special.softmax(np.log(weights) + special.betaln(a + total, b + 30 - total) - special.betaln(a, b), axis=1)
    found = dynamics_of(problem_of(Bernoulli(), 30, (prior, 0.1), (0.5, 0.1))).moments(30, total.T, 0)
    assert found.mean == pytest.approx((shares * (a + total) / (a + b + 30)).sum(axis=1), rel=1e-6)


@pytest.mark.parametrize(("counts", "points"), [(5, 20_000), (700, 900)])
@pytest.mark.parametrize("likelihood", [NormalMean(1), Poisson()], ids=repr)
def test_a_table_takes_one_count_per_point(likelihood, counts, points):
    dynamics = dynamics_of(problem_of(likelihood, 10, (stats.uniform(1, 1), 0.1), (0.5, 0.1)))
    table = PosteriorTable(dynamics, dynamics.panels[0], 4, dynamics.table_edges())
    rng = np.random.default_rng(0)
    n, t = np.sort(rng.choice(rng.integers(256, 1024, counts), points)), rng.uniform(0.8, 2.2, points)
    t[[0, -1]] = 1000  # beyond the table
    together = table(n, t, 3)
    for count in (n[0], n[points // 2], n[-1]):
        assert together[:, n == count] == pytest.approx(table(int(count), t[n == count], 3), rel=1e-7, abs=1e-8)
        exact = integrate(dynamics, dynamics.panels[0], np.array([count]), t[n == count][:50])[:, 0]
        assert together[:, n == count][:, :50] == pytest.approx(exact, rel=1e-4, abs=1e-5)


def test_a_design_meets_its_limits_and_reloads(tmp_path):
    low = stated(
        '{ mixture = [{ weight = 3, dist = "beta", a = 2, b = 40 }, { weight = 7, dist = "beta", a = 20, b = 80 }] }'
    )
    high = stats.rv_histogram(([4, 0, 9], [0.5, 0.6, 0.8, 0.9]), density=False)
    design = jde_lp.design(problem_of(Bernoulli(), 40, (low, 0.05), (high, 0.05)))
    assert design.simulate(40_000, seed=0).error == pytest.approx(design.error, abs=0.006)
    design.save(tmp_path / "design.npz")
    assert jde_lp.load_design(tmp_path / "design.npz").problem == design.problem


def test_a_prior_without_a_written_form_designs_but_is_not_saved(tmp_path):
    design = jde_lp.design(problem_of(Bernoulli(), 30, (stats.Uniform(a=0.1, b=0.5) ** 2, 0.1), (0.7, 0.1)))
    assert design.simulate(20_000, seed=0).error == pytest.approx(design.error, abs=0.012)
    with pytest.raises(InputError, match="cannot be written"):
        design.save(tmp_path / "design.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "{ edges = [0, 1, 3], counts = [1, 1] }",
        '{ dist = "histogram", bins = [0, 1, 3], weights = [2, 2] }',
        "{ Histogram = { bin-edges = [0, 1, 3], density = [2, 1] } }",
        "{ histogram = { edges = [0, 1, 3], counts = [2, 1], density = true } }",
        "{ histogram = { edges = [1, 2, 4], counts = [1, 1], density = false }, loc = -1 }",
    ],
)
def test_spellings_of_a_histogram(text):
    assert stated(text) == stated("{ histogram = { edges = [0, 1, 3], counts = [1, 1] } }")


@pytest.mark.parametrize(
    "text",
    [
        '[{ dist = "norm", weight = 0.25 }, { dist = "expon", probability = 0.75 }]',
        '{ dist = "mixture", components = [{ dist = "norm" }, { dist = "expon" }], weights = [1, 3] }',
        '{ mixture = { components = [{ dist = "norm" }, { dist = "expon" }], weights = [1, 3] } }',
        '{ mixture = [{ weight = 1, prior = { dist = "norm" } }, { weight = 3, prior = { dist = "expon" } }] }',
    ],
)
def test_spellings_of_a_mixture(text):
    assert stated(text) == stated('{ mixture = [{ weight = 1, dist = "norm" }, { weight = 3, dist = "expon" }] }')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{ mixtrue = [] }", "Did you mean 'mixture'"),
        ("{ mixture = [] }", "list of tables"),
        ('{ mixture = [{ dist = "norm", weight = 1 }, { dist = "expon" }] }', "component 2 .* no weight"),
        ('{ mixture = [{ dist = "norm", weight = -1 }] }', "negative"),
        ('{ mixture = [{ dist = "norm", weight = 0 }] }', "greater than 0"),
        ('{ mixture = [{ dist = "norm" }], weights = [1, 2] }', "1 components and 2 weights"),
        ('{ mixture = [{ dist = "norm" }, { value = 0 }] }', "component 2 .* point"),
        ('{ mixture = [{ dist = "beta", a = 1 }] }', "component 1 .* needs 'b'"),
        ('{ mixture = [{ dist = "norm" }, { dist = "cauchy" }], low = 0 }', "no finite variance"),
        ("{ histogram = [1, 2] }", "must be a table"),
        ("{ edges = [0, 1] }", "either 'counts' or 'density'"),
        ("{ edges = [0, 1], counts = [1, 2] }", "one more edge"),
        ("{ edges = [0, 2, 1], counts = [1, 2] }", "greater than the one before"),
        ("{ edges = [0, 1], counts = [0] }", "not all 0"),
        ('{ edges = [0, 1], counts = ["1"] }', "entry 1 of counts"),
        ("{ edges = [0, 1, 2, 3], counts = [1, 0, 1], low = 1, high = 2 }", "no probability"),
    ],
)
def test_bad_tables(text, message):
    with pytest.raises(InputError, match=message):
        stated(text)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (stats.poisson(3), "discrete"),
        (stats.binom, "discrete"),
        (stats.gamma, "needs its parameters"),
        (Normal, "Call it"),
        (Normal(mu=[0, 1], sigma=1), "single numbers"),
        (Normal(mu=0, sigma=-1), "does not accept"),
        *([(stats.Binomial(n=3, p=0.5), "discrete")] if hasattr(stats, "Binomial") else []),
    ],
)
def test_bad_objects(source, message):
    with pytest.raises(InputError, match=message):
        Prior(source)


def has_variance(source, **limits):
    try:
        Prior(source, **limits)
    except InputError as error:
        if "no finite variance" not in str(error):
            raise
        return False
    return True


# Shapes at which a tail's probability falls as |x| ** -p.
POWER_LAWS = {
    "betaprime": lambda p: (3, p),
    "burr": lambda p: (p, 3),
    "burr12": lambda p: (4, p / 4),
    "crystalball": lambda p: (1, p + 1),
    "dpareto_lognorm": lambda p: (0, 1, p, 1),
    "f": lambda p: (3, 2 * p),
    "fisk": lambda p: (p,),
    "genextreme": lambda p: (-1 / p,),
    "gengamma": lambda p: (4, -p / 4),
    "genpareto": lambda p: (1 / p,),
    "invgamma": lambda p: (p,),
    "invweibull": lambda p: (p,),
    "jf_skew_t": lambda p: (p / 2, 5),
    "kappa3": lambda p: (p,),
    "kappa4": lambda p: (-2, 0.5 / p),
    "loglaplace": lambda p: (p,),
    "lomax": lambda p: (p,),
    "mielke": lambda p: (1, p),
    "ncf": lambda p: (3, 2 * p, 1),
    "nct": lambda p: (p, 1),
    "pareto": lambda p: (p,),
    "t": lambda p: (p,),
    "tukeylambda": lambda p: (-1 / p,),
}


@pytest.mark.parametrize("name", POWER_LAWS)
def test_a_power_law_has_a_variance_above_the_power_2(name):
    laws = [getattr(stats, name)(*POWER_LAWS[name](power)) for power in (1, 2, 2.001, 5)]
    assert [has_variance(law) for law in laws] == [False, False, True, True]
    near, far = np.maximum(laws[1].isf([1e-4, 1e-6]), -laws[1].ppf([1e-4, 1e-6]))
    assert far / near == pytest.approx(10, rel=0.1)


def test_variances_of_other_tails():
    heavy = [stats.alpha(3), stats.cauchy(), stats.foldcauchy(1), stats.halfcauchy(), stats.landau(), stats.levy()]
    heavy += [stats.levy_l(), stats.skewcauchy(0.5), stats.levy_stable(1.9, 0), stats.exp(Student(df=9))]
    heavy += [Student(df=2), Student(df=4) ** 2, stats.order_statistic(Student(df=1), r=2, n=3)]
    assert not any(map(has_variance, heavy))
    light = [stats.lognorm(10), stats.weibull_min(0.01), stats.johnsonsu(0, 0.1), stats.rel_breitwigner(30)]
    light += [stats.tukeylambda(0), stats.levy_stable(2, 0), stats.t(math.inf), Student(df=4.1) ** 2]
    assert all(map(has_variance, light))
    assert has_variance(stats.jf_skew_t(1, 5), low=-9)
    assert not has_variance(stats.jf_skew_t(1, 5), high=9, reflect=True)


def test_rounding_at_large_counts_does_not_multiply_the_intervals():
    dynamics = dynamics_of(problem_of(Poisson(), 10, (stats.gamma(3, scale=1e5), 0.1), (0.5, 0.1)))
    table = PosteriorTable(dynamics, dynamics.panels[0], 7, dynamics.table_edges())
    n, t = 30_000, np.linspace(1e4, 1e6, 50)
    _, mean, variance = table(n, t, 3)
    assert mean == pytest.approx((3 + n * t) / (1e-5 + n), rel=1e-8)
    assert variance == pytest.approx((3 + n * t) / (1e-5 + n) ** 2, rel=1e-4)
    assert len(table._intervals.edges) < 100


@pytest.mark.parametrize("n", [1, 3, 4, 15, 16, 1.5, 3.9, 15.5])
def test_a_normal_prior_has_its_posterior_at_whole_counts_and_between_them(n):
    dynamics = dynamics_of(problem_of(NormalMean(1), 20, (stats.norm(0, 2), 0.1), (5.0, 0.1)))
    t, variance = np.linspace(-6, 6, 25), 1 / (n + 0.25)
    found = dynamics.moments(n, t[None], 0)
    assert found.mean == pytest.approx(n * t * variance, abs=1e-5)
    assert found.variance == pytest.approx(variance, rel=1e-5)


def test_a_scale_prior_over_many_decades_is_resolved_near_its_lower_end():
    dynamics = dynamics_of(problem_of(Exponential(), 30, (stats.loguniform(1e-12, 1e4), 0.1), (1e5, 0.1)))
    rates = np.array([1e-10, 1e-8, 1e-6])
    assert dynamics.moments(20, 1 / rates[None], 0).mean == pytest.approx(rates, rel=1e-4)
