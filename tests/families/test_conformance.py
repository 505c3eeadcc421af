"""Every registered family, and each part that it supplies, against raw data that NumPy draws.

A new family adds one entry to CASES. All draws are seeded, and means must agree within DEVIATIONS standard errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pytest
from families.rayleigh import Rayleigh
from scipy import stats

import jde_lp
from jde_lp import Grid, Hypothesis, Problem
from jde_lp.dynamics import Dynamics, Masses, dynamics_of
from jde_lp.families import FAMILIES
from jde_lp.families.large_sample import LargeSample
from jde_lp.formats.starter import starter_model
from jde_lp.model.likelihood import analysis_of, data_of, register, space_of
from jde_lp.model.measures import Measure
from jde_lp.views.units import unit_of

DEVIATIONS = 4.5


@dataclass
class Case:
    """Attributes:
    draw: (rng, θ as a column, shape, m) ↦ raw observations under hypothesis m, runs × n.
    ends: of two uniform priors, in rising order. Their inner ends also face each other as regions.
    own: further keys of each hypothesis. Where they change the law of the data, it has no regions.
    keys: of the problem that is designed.
    n: the laws are checked after this many observations, and after twice as many.
    """

    likelihood: object
    draw: Callable
    ends: tuple
    own: tuple = ({}, {})
    keys: dict = field(default_factory=dict)
    n: int = 4
    runs: int = 20_000

    def hypotheses(self, regions):
        a, b, c, d = self.ends
        least, most = self.likelihood.parameter_range
        wishes = [{"region": [least, b]}, {"region": [c, most]}] if regions else [{}, {}]
        priors = stats.uniform(a, b - a), stats.uniform(c, d - c)
        return [Hypothesis(f"h{m}", priors[m], max_error=0.15, **wishes[m], **self.own[m]) for m in range(2)]

    @cached_property
    def problem(self):
        return Problem(self.likelihood, self.hypotheses(regions=False), horizon=2 * self.n)

    @property
    def dynamics(self):
        return dynamics_of(self.problem)

    @cached_property
    def design(self):
        regions = not space_of(self.likelihood).why_no_single_theta(self.hypotheses(regions=False))
        return jde_lp.design(Problem(self.likelihood, self.hypotheses(regions), **{"looks": [3, 6, 12]} | self.keys))

    def raw(self, theta, n, m=0, runs=None, seed=0):
        runs = runs or self.runs
        theta = np.broadcast_to(theta, runs)[:, None]
        return self.draw(np.random.default_rng([seed, m]), theta, (runs, n), m).astype(float)

    def statistic(self, x):
        tally = self.dynamics.tally.empty(len(x))
        for n in range(x.shape[1]):
            tally = self.dynamics.tally.added(n, tally, x[:, n])
        return self.dynamics.tally.statistic(x.shape[1], tally)

    @cached_property
    def mixture(self):
        """The hypothesis, θ and the raw data of runs under the priors."""
        rng = np.random.default_rng(1)
        thetas = [prior.sample(rng, self.runs // 2) for prior in self.dynamics.priors]
        x = np.concatenate([self.raw(theta, 2 * self.n, m, len(theta)) for m, theta in enumerate(thetas)])
        return np.repeat([0, 1], self.runs // 2), np.concatenate(thetas), x


class SampleCase(Case):
    """A family whose looks analyse all the subjects so far. Its laws hold only in large samples."""

    def statistic(self, x):
        analysis = analysis_of(self.problem)
        return analysis.standardised(
            x.shape[1], analysis.with_rows(analysis.empty(len(x)), x[..., 0], x[..., 1])
        ).statistic[None]


def subjects(value):
    """In the two arms by turns. `value` takes rng, θ, and whether each subject is treated."""

    def draw(rng, theta, shape, _):
        treated = np.broadcast_to(np.arange(shape[1]) % 2, shape)
        return np.stack([treated, value(rng, theta, treated)], axis=-1)

    return draw


def arms(control, treatment):
    return np.stack([control, treatment], axis=-1)


def rates(rng, theta, shape, _):
    baseline = rng.uniform(0.15, 0.25, theta.shape)
    return arms(rng.random(shape) < baseline, rng.random(shape) < baseline + theta)


VARIANCE = stats.invgamma(12, scale=11)
COARSE = {"looks": [2, 3, 4], "grid": Grid(points=(40, 24))}
LARGE = {"keys": {"looks": [60, 120, 180]}, "n": 100, "runs": 2000}
CASES = {
    "normal-mean": Case(jde_lp.NormalMean(4), lambda rng, t, s, _: rng.normal(t, 2, s), (4, 5, 6.5, 8)),
    "normal-mean, variance with a prior": Case(
        jde_lp.NormalMean(VARIANCE),
        lambda rng, t, s, _: rng.normal(t, np.sqrt(VARIANCE.rvs(t.shape, random_state=rng)), s),
        (-0.5, 0, 1.2, 1.6),
        keys=COARSE,
    ),
    "normal-variance": Case(
        jde_lp.NormalVariance(), lambda rng, t, s, _: rng.normal(3, np.sqrt(t), s), (0.6, 1, 3, 5), ({"mean": 3},) * 2
    ),
    "normal-variance, two means": Case(
        jde_lp.NormalVariance(),
        lambda rng, t, s, m: rng.normal(1.5 * m, np.sqrt(t), s),
        (0.6, 1, 1.5, 2),
        ({"mean": 0}, {"mean": 1.5}),
        COARSE,
    ),
    "bernoulli": Case(jde_lp.Bernoulli(3), lambda rng, t, s, _: rng.binomial(3, t, s), (0.1, 0.2, 0.42, 0.6)),
    "poisson": Case(jde_lp.Poisson(2.5), lambda rng, t, s, _: rng.poisson(2.5 * t, s), (0.6, 1, 1.6, 2.5)),
    "exponential": Case(jde_lp.Exponential(), lambda rng, t, s, _: rng.exponential(1 / t, s), (0.6, 1, 2.2, 4)),
    "effect-size": Case(jde_lp.EffectSize(7), lambda rng, t, s, _: 7 + 3 * rng.normal(t, 1, s), (-0.4, 0, 0.8, 1.3)),
    "effect-size, two arms": Case(
        jde_lp.EffectSize(arms=2),
        lambda rng, t, s, _: 50 + 3 * arms(rng.normal(0, 1, s), rng.normal(t, 1, s)),
        (-0.4, 0, 1.1, 1.6),
    ),
    "two-proportions": Case(jde_lp.TwoProportions([0.15, 0.25]), rates, (-0.1, 0, 0.55, 0.7)),
    "large-sample, a difference": SampleCase(
        LargeSample("mean-difference", deviation=2),
        subjects(lambda rng, theta, treated: rng.normal(9 + theta * treated, 2)),
        (-0.3, 0, 0.8, 1.1),
        **LARGE,
    ),
    "large-sample, a ratio": SampleCase(
        LargeSample("rate-ratio", baseline=0.4),
        subjects(lambda rng, theta, treated: rng.random(treated.shape) < 0.4 * theta**treated),
        (0.9, 1, 1.45, 1.55),
        **LARGE,
    ),
    "rayleigh": Case(Rayleigh(), lambda rng, t, s, _: rng.rayleigh(t, s), (2, 3, 4.5, 6)),
}


@pytest.fixture(params=CASES, scope="module")
def case(request):
    register(Rayleigh)
    yield CASES[request.param]
    del FAMILIES[Rayleigh.name]


def assert_mean(values, expected=0.0, slack=1e-3):
    """Along the last axis. `slack`, in deviations of one value, is for the error of a quadrature."""
    values = np.asarray(values, dtype=float)
    allowed = values.std(axis=-1) * (DEVIATIONS / np.sqrt(values.shape[-1]) + slack) + 1e-9
    assert (np.abs(values.mean(axis=-1) - expected) <= allowed).all(), (values.mean(axis=-1), expected, allowed)


def probes(sample):
    """Smooth, bounded functions of a statistic that vary where this sample of it lies. The first is 1."""
    low, middle, high = np.quantile(sample, [0.1, 0.5, 0.9], axis=1)[..., None]

    def at(statistic):
        place = np.tanh(2 * (statistic - middle) / (high - low))
        return np.r_[np.ones((1, statistic.shape[1])), place, place**2, place.prod(axis=0)[None]]

    return at


def test_every_family_has_a_case():
    assert set(FAMILIES) <= {case.likelihood.name for case in CASES.values()}


def test_the_data_is_possible_and_its_statistic_within_bounds(case):
    data, x = data_of(case.likelihood), case.mixture[2]
    assert x.shape[2:] == ((len(data.fields),) if data.fields else ())
    assert data.possible(x).all()
    assert not data.possible(np.full_like(x[:1], np.nan)).any()
    statistic, support = case.statistic(x), case.dynamics.support
    least, most = support.extent(2 * case.n).T[..., None]
    assert len(statistic) == len(case.dynamics.labels)
    assert ((least <= statistic) & (statistic <= most) & (support.least_from(statistic) == statistic)).all()
    marks = np.concatenate([case.dynamics.landmarks(2 * case.n, m) for m in range(2)], axis=1)
    assert ((marks.min(axis=1) <= statistic.T) & (marks.max(axis=1) >= statistic.T)).all()


def test_a_block_is_tallied_as_its_observations_are(case):
    if isinstance(case, SampleCase):
        pytest.skip("It has an analysis instead of a tally.")
    tally, x = case.dynamics.tally, case.mixture[2][0]
    whole = tally.extended(3, tally.extended(0, tally.empty(1), x[:3]), x[3:])
    assert tally.statistic(2 * case.n, whole) == pytest.approx(case.statistic(x[None]))


def test_the_grids_coordinates_rise_and_lead_back(case):
    statistic, coordinates = np.sort(case.statistic(case.mixture[2])), case.dynamics.coordinates
    places = coordinates.to_grid(2 * case.n, statistic)
    assert (np.diff(places) >= -1e-12).all()
    np.testing.assert_allclose(coordinates.from_grid(2 * case.n, places), statistic, rtol=1e-9)


def test_simulated_statistics_have_the_law_of_raw_data(case):
    (truth, theta, x), dynamics, rng = case.mixture, case.dynamics, np.random.default_rng(2)
    parameters, seen = dynamics.with_nuisance(rng, theta, None), case.statistic(x)
    drawn = dynamics.advance(rng, 0, 3, dynamics.start(case.runs), truth, parameters)
    drawn = dynamics.advance(rng, 3, 2 * case.n - 3, drawn, truth, parameters)
    assert_mean(probes(seen)(drawn) - probes(seen)(seen))


def test_the_marginal_law(case):
    (truth, _, x), dynamics = case.mixture, case.dynamics
    _, statistic, weight = dynamics.marginal(2 * case.n)
    counts, seen = np.full(len(weight), 2 * case.n), case.statistic(x)
    for m in range(2):
        log_ratio = dynamics.weigh(counts, statistic, Measure(m))[0] - dynamics.log_mixture_along(counts, statistic)
        law = weight * np.exp(log_ratio)
        assert law.sum() == pytest.approx(1, abs=dynamics.pace.marginal_error)
        assert_mean(probes(seen)(seen[:, truth == m]), probes(seen)(statistic) @ law / law.sum())


def test_the_transition_law(case):
    """What a step leaves unexplained has the mean 0, whatever the statistic before it was."""
    dynamics, x = case.dynamics, case.mixture[2][::5]
    if type(dynamics).step is Dynamics.step:
        assert dynamics.meshes != Dynamics.meshes  # the design below checks such a mesh
        return
    later = next(n for n in dynamics.pace.stages([0, case.n, 2 * case.n]).tolist() if n > case.n)
    before, after = case.statistic(x[:, : case.n]), case.statistic(x[:, :later])
    source, statistic, weight = dynamics.step(case.n, later - case.n, before, dynamics.posterior(case.n, before), 1.0)
    expected = np.array([np.bincount(source, weight * values) for values in probes(after)(statistic)])
    assert_mean((probes(after)(after) - expected) * probes(before)(before)[:, None])


def test_the_posterior(case):
    (truth, theta, x), dynamics = case.mixture, case.dynamics
    statistic, runs = case.statistic(x[:, : case.n]), np.arange(case.runs)
    probability, mean, variance, _ = dynamics.posterior(case.n, statistic)
    space, mean = space_of(case.likelihood), mean[truth, runs]
    error = space.squared_error(mean, theta)
    residuals = np.array(
        [truth - probability[1], np.sign(theta - mean) * np.sqrt(error), error - variance[truth, runs]]
    )
    assert_mean(residuals * probes(statistic)(statistic)[:, None])
    low, high = np.transpose(dynamics.intervals(case.n, statistic[:, -100:], 1, 0.5))
    assert_mean([theta[-100:] < low, theta[-100:] > high], 0.25)


def test_likelihood_ratios_carry_data_from_one_theta_to_another(case):
    law, (_, first, far, _) = case.dynamics.at_theta, case.ends
    second = first + (far - first) / 3
    here, there = (case.statistic(case.raw(theta, case.n, seed=seed)) for seed, theta in enumerate((second, first)))
    reference = law.log_likelihood(case.n, here, second)
    weighted = probes(here)(here) * np.exp(law.log_likelihood(case.n, here, first) - reference)
    assert_mean(weighted - probes(here)(there))
    masses = Masses(np.full(case.runs, case.n), here, reference, np.full(case.runs, 1 / case.runs))
    assert law.totals(masses, np.array([first, second]), None)[:, 0] == pytest.approx([weighted[0].mean(), 1])
    later = case.statistic(case.raw(second, 2 * case.n, runs=50))
    n, both = np.repeat([case.n, 2 * case.n], 50), np.c_[here[:, :50], later]
    ratios = np.exp(law.log_likelihood(n, both, first) - (reference := law.log_likelihood(n, both, second)))
    assert law.totals(Masses(n, both, reference, np.ones(100)), np.array([first]), None) == pytest.approx(ratios.sum())


def test_the_plain_estimate_and_its_scale(case):
    dynamics, theta, n, runs = case.dynamics, case.ends[2], max(200, 10 * case.n), 1000
    statistic = case.statistic(case.raw(theta, n, runs=runs))
    estimate = dynamics.plain_estimate(n, statistic, 0)
    assert_mean(estimate, theta, slack=0.1)  # its bias is of the order 1/n
    if len(statistic) == 1:
        np.testing.assert_allclose(dynamics.at_theta.statistic_of(n, estimate), statistic, rtol=1e-9)
    if scale := dynamics.at_theta.scale(n):
        np.testing.assert_allclose(scale.theta(scale.place(estimate)), estimate, rtol=1e-9)
        assert stats.linregress(estimate, scale.place(estimate)).slope > 0
        assert scale.place(estimate).std() * np.sqrt(n) == pytest.approx(1, rel=0.1)


def test_the_evidence_for_a_higher_theta_grows_as_the_directions_say(case):
    dynamics, statistic = case.dynamics, case.statistic(case.mixture[2][::20])
    for axis, direction in enumerate(dynamics.directions or ()):
        higher = statistic.copy()
        higher[axis] = np.minimum(
            higher[axis] + (dynamics.support.unit or 0.01), dynamics.support.extent(2 * case.n)[axis, 1]
        )
        odds = [np.diff(dynamics.hypothesis_log_evidence(2 * case.n, t), axis=0) for t in (statistic, higher)]
        assert direction == 0 or np.mean(direction * (odds[1] - odds[0]) > 0) > 0.8


def test_a_design_keeps_its_limits_and_knows_its_characteristics(case):
    design = case.design
    for m, hypothesis in enumerate(design.problem.hypotheses):
        theta = case.ends[1 + m] if hypothesis.region else hypothesis.prior.sample(np.random.default_rng(0), case.runs)
        runs = design.apply(case.raw(theta, design.problem.horizon, m), seed=0)
        wrong = runs["decision"].to_numpy() != m
        assert wrong.mean() < 1.01 * hypothesis.max_error + DEVIATIONS * wrong.std() / np.sqrt(case.runs)
        if dynamics_of(design.problem).stopped_law:
            row = design.operating_characteristics([theta]).iloc[0]
            errors = space_of(case.likelihood).squared_error(runs["estimate"], theta)
            expected = [row[f"accept h{1 - m}"], row["expected_samples"], row["mse"]]
            assert_mean([wrong, runs["samples"], errors], expected, slack=0.01)


def test_the_confidence_interval_covers(case):
    design, theta, missed = case.design, np.mean(case.ends[1:3]), []
    for x in case.raw(theta, design.problem.horizon, runs=150).tolist():
        monitor = design.monitor(seed=0)
        any(map(monitor.feed, x))
        if (interval := monitor.state.confidence_interval) is None:
            assert not dynamics_of(design.problem).stopped_law
            return
        missed.append([theta < interval[0], theta > interval[1]])
    assert (np.sum(missed, axis=0) <= stats.binom.isf(1e-4, len(missed), 0.025)).all()
    assert np.any(missed) or not case.dynamics.support.is_continuous(case.n)  # on a lattice it errs on the safe side


def test_a_round_trip_through_files(case, tmp_path):
    case.design.save(tmp_path / "design.npz")
    loaded, x = (
        jde_lp.load_design(tmp_path / "design.npz"),
        case.raw(case.ends[1], case.design.problem.horizon, runs=500),
    )
    assert loaded.problem.likelihood == case.likelihood
    assert loaded.apply(x, seed=0).equals(case.design.apply(x, seed=0))
    (tmp_path / "model.toml").write_text(starter_model(case.likelihood.name), encoding="utf-8")
    assert type(jde_lp.load_problem(tmp_path / "model.toml").likelihood) is type(case.likelihood)


def test_runs_end_in_view_and_on_the_colour_of_their_decision(case):
    design, horizon = case.design, case.design.problem.horizon
    x = np.concatenate([case.raw(case.ends[1 + m], horizon, m, runs=500) for m in range(2)])
    runs, is_line = design.apply(x, seed=0), len(case.dynamics.labels) == 1
    n = int(runs["samples"][runs["samples"] > 0].mode()[0])
    ended = np.all([design.apply(x, seed=seed)["samples"] == n for seed in range(8)], axis=0)  # and not by a coin
    statistic = case.statistic(x[:, :n])
    axes = design.plot(baseline=False, looks=None if is_line else [n]).axes[0]
    across, up = (np.full(len(x), unit_of(design.problem).of(n)), *statistic) if is_line else statistic
    corners, actions = axes.collections[0].get_coordinates(), axes.collections[0].get_array().filled(-1)
    shown = np.pad(actions, 1, constant_values=-1)[
        corners[:, 0, 1].searchsorted(up), corners[0, :, 0].searchsorted(across)
    ]
    assert (shown == runs["decision"])[ended].mean() > 0.97
