"""Characteristics, confidence intervals and p-values, against closed forms, enumeration and simulation."""

import bisect
import dataclasses
import itertools
import json
import math
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import jde_lp
from jde_lp import Bernoulli, EffectSize, Exponential, Hypothesis, NormalMean, NormalVariance, Poisson, Problem
from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.parts import Pace
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.convolution import SumLaw
from jde_lp.running.inference.findings import findings_at_stop
from jde_lp.running.inference.law import Outcome, Tail
from jde_lp.running.inference.points import PointLaw
from jde_lp.running.monitor import Monitor
from jde_lp.running.rule import Regions, Rule
from jde_lp.running.rule.runs import simulated_runs
from jde_lp.support.progress import Tracker

VARIANCE_PRIOR = {"dist": "invgamma", "a": 3, "scale": 2}


def regions(likelihood, low, high, limit=0.05, **keywords):
    least, most = likelihood.parameter_range
    first = Hypothesis("low", region=[least, low], max_error=limit)
    return Problem(likelihood, [first, Hypothesis("high", region=[high, most], max_error=0.1)], **keywords)


def rule_with(problem, *edges):
    """At each look, accept the first below one edge and the second from another. The last look has a single edge."""
    rest = (np.empty(0),) * (len(dynamics_of(problem).labels) - 1)
    cells = [([], [2]), *((cuts, [0, 2, 1] if len(cuts) == 2 else [0, 1]) for cuts in edges)]
    shape = (-1, *(1,) * len(rest))
    tables = [Regions((np.array(cuts, dtype=float), *rest), np.reshape(choice, shape)) for cuts, choice in cells]
    return Rule(tables, np.empty((0, 3)))


def state_after(monitor, values):
    for value in values:
        if monitor.feed(value):
            break
    return monitor.state


def single_look(likelihood, low, high, values):
    problem = regions(likelihood, low, high, limit=1e-9, looks=[len(values)])
    return state_after(Monitor(problem, rule_with(problem, [math.inf]), 0), values)


@pytest.fixture(scope="module")
def design(shipped):
    own = {
        "simon": dataclasses.replace(jde_lp.load_problem("phase_two"), looks=[13, 43]),
        "exponential": regions(Exponential(), 1, 2.5, horizon=14),
        "variance": regions(NormalVariance(), 1, 5, horizon=10),
        "effect": regions(EffectSize(), 0, 1, horizon=14, min_samples=6),
        "two arms": regions(EffectSize(arms=2), 0, 1, looks=[6, 7, 15, 24]),
        "huge": regions(Bernoulli(), 0.3, 0.30006, looks=[2 * 10**8, 5 * 10**8, 10**9]),
        "guessing": Problem(
            Bernoulli(), [Hypothesis("a", 0.7, max_error=0.1), Hypothesis("b", 0.4, max_error=0.6)], horizon=8
        ),
    }
    return cache(lambda name: jde_lp.design(own[name]) if name in own else shipped(name))


@pytest.mark.parametrize("successes", [0, 1, 7, 19, 20])
def test_one_look_at_successes_gives_clopper_and_pearsons_interval(successes):
    state = single_look(Bernoulli(), 0.2, 0.5, [1] * successes + [0] * (20 - successes))
    exact = stats.binomtest(successes, 20)
    assert state.confidence_interval == pytest.approx(tuple(exact.proportion_ci()), abs=1e-8)
    assert state.p_value == pytest.approx(max(stats.binom.sf(successes - 1, 20, 0.2), 1e-9), rel=2e-6)
    assert state.plain_estimate == state.estimate == successes / 20


@pytest.mark.parametrize("count", [0, 3, 5000, 10**9, 10**14])
def test_one_look_at_a_count_gives_garwoods_interval(count):
    low, high = single_look(Poisson(exposure=50), 0.1, 0.2, [count, 0]).confidence_interval
    exact = np.nan_to_num(stats.gamma.ppf([0.025, 0.975], [count, count + 1]))
    assert np.array([low, high]) * 100 - count == pytest.approx(exact - count, rel=1e-3 if count > 5000 else 1e-7)


@pytest.mark.parametrize("mean", [0.5, -3, 1e4, -1e9])
def test_one_look_at_a_mean_gives_the_normal_interval(mean):
    state = single_look(NormalMean(4), 0, 1, mean + np.tile([-2.0, 2.0], 8))
    assert np.array(state.confidence_interval) - mean == pytest.approx([-0.979982, 0.979982], rel=2e-4)
    assert state.p_value == pytest.approx(max(stats.norm.sf(2 * mean), 1e-9), rel=1e-3)


@pytest.mark.parametrize(("n", "size"), [(1, 1.0), (12, 0.4), (5, 1e-20), (5, 1e20)])
def test_one_look_at_a_scale_gives_the_chi_square_interval(n, size):
    rate = single_look(Exponential(), 1, 2, [size] * n).confidence_interval
    assert np.array(rate) * size == pytest.approx(stats.gamma.ppf([0.025, 0.975], n) / n, rel=1e-3)
    variance = single_look(NormalVariance(), 1, 2, [size] * n).confidence_interval
    assert np.array(variance) / size**2 == pytest.approx(n / stats.chi2.isf([0.025, 0.975], n), rel=1e-3)


@pytest.mark.parametrize("n", [2, 9])
def test_one_look_at_an_effect_inverts_the_noncentral_t(n):
    x = np.random.default_rng(n).normal(0.7, 1, n) * 1e3
    state, test = single_look(EffectSize(), 0, 1, x), stats.ttest_1samp(x, 0, alternative="greater")
    tails = [stats.nct.sf(test.statistic, n - 1, end * math.sqrt(n)) for end in state.confidence_interval]
    assert [tails[0], 1 - tails[1], state.p_value] == pytest.approx([0.025, 0.025, test.pvalue], rel=1e-3)
    assert state.estimate_in_units == pytest.approx(x.mean())


def test_one_look_with_an_inverse_gamma_variance_gives_students_law():
    state = single_look(NormalMean(VARIANCE_PRIOR), 0, 1, [0.0, 1.0, 2.0, -1.0])
    error = stats.t(6, scale=math.sqrt(2 / 3 / 4))
    assert np.array(state.confidence_interval) - 0.5 == pytest.approx(error.ppf([0.025, 0.975]), rel=1e-3)
    assert state.p_value == pytest.approx(error.sf(0.5), rel=1e-3)


def test_walds_test_is_the_gamblers_ruin(design):
    theta = np.array([0, 0.1, 0.4, 0.47, 0.53, 0.9, 1])
    table = design("wald").operating_characteristics([*theta, 0.5])
    high = theta**11 / (theta**11 + (1 - theta) ** 11)
    assert table["accept high"].to_numpy() == pytest.approx([*high, 0.5], rel=1e-4, abs=1e-12)
    assert table["expected_samples"].to_numpy() == pytest.approx(
        [*(11 * (2 * high - 1) / (2 * theta - 1)), 121], rel=1e-4
    )


def every_ending(test):
    """(n, successes, decision, ways) over all paths of a short test of 0s and 1s, weighted by the rule's coins."""
    rule, endings = test._record.rule, []
    table = np.r_[np.eye(3), rule.chances]
    for path in itertools.product([0, 1], repeat=test.problem.horizon):
        going = 1.0
        for n, cells in enumerate(rule.regions):
            chances = going * table[cells.choose(np.array([[sum(path[:n])]], dtype=float))[0]]
            endings += [(n, sum(path[:n]), m, chances[m] / 2 ** (len(path) - n)) for m in (0, 1) if chances[m]]
            going = chances[2]
    return np.array(endings).T


def test_coins_and_a_stop_without_data_agree_with_enumeration(design):
    test = design("guessing")
    n, successes, decision, ways = every_ending(test)
    assert 0 < ways[n == 0].sum() < 1

    def mass(theta):
        return ways * theta**successes * (1 - theta) ** (n - successes)

    for row in test.operating_characteristics([0, 0.3, 0.7, 1]).itertuples(index=False):
        errors = (np.array([0.7, 0.4])[decision.astype(int)] - row.theta) ** 2
        assert row[2:] == pytest.approx([mass(row.theta) @ values for values in (decision, n, errors)], abs=1e-12)
    states = [state_after(test.monitor(seed), [1, 0] * 4) for seed in range(30)]
    blind, seeing = (next(state for state in states if (state.samples > 0) == wanted) for wanted in (False, True))
    assert (blind.plain_estimate, blind.confidence_interval, blind.p_value) == (None, (0, 1), 1)
    beyond = (n > 0) & (successes >= n * seeing.plain_estimate - 1e-9)
    low = optimize.brentq(lambda theta: mass(theta) @ beyond / mass(theta)[n > 0].sum() - 0.025, 0, 1)
    assert seeing.confidence_interval[0] == pytest.approx(low, abs=1e-7)


@pytest.mark.parametrize("jumps", [True, False])
def test_quadrature_and_convolution_agree_on_uneven_looks(jumps, monkeypatch):
    problem = regions(NormalMean(2), 0, 0.8, looks=[3, 4, 20, 21, 30])
    rule = rule_with(problem, [-1, 2], [-0.8, 1.7], [0.2, 0.7], [0.25, 0.65], [0.45])
    monkeypatch.setattr(dynamics_of(problem), "pace", Pace(jumps))
    for theta in (0, 0.8):
        first, second = (np.hstack(law(problem, rule).characteristics(theta)) for law in (SumLaw, PointLaw))
        assert first == pytest.approx(second, rel=2e-3)


def chance_that_the_sum_ends_high(lows, highs, rate):
    """Exactly, since sums of exponential lifetimes are the arrival times of a Poisson process. Both bounds rise."""
    counts = np.arange(len(lows))
    alive, ended_high = (counts == 0).astype(float), 0.0
    for earlier, time in itertools.pairwise(np.unique(np.r_[0, lows, highs])):
        alive = np.convolve(alive, stats.poisson.pmf(counts, rate * (time - earlier)))[: len(counts)]
        alive[np.count_nonzero(lows < time) + 1 :] = 0  # the next sum came before its lower bound
        late = np.count_nonzero(highs <= time)
        ended_high += alive[:late].sum()
        alive[:late] = 0
    return ended_high


@pytest.mark.parametrize(("horizon", "half_width"), [(40, 5.0), (150, 9.0)])
def test_a_long_test_of_lifetimes_has_the_errors_of_a_poisson_process(horizon, half_width):
    problem, n = regions(Exponential(), 0.7, 1.3, horizon=horizon), np.arange(1, horizon + 1)
    lows, highs = np.maximum(n - half_width, 0), np.minimum(n + half_width, horizon)
    lows[-1] = horizon
    cuts = [np.unique(pair) / count for count, *pair in zip(n, lows, highs, strict=True)]
    law, rates = law_of(problem, rule_with(problem, *cuts)), np.array([0.6, 0.8, 1.0, 1.3, 1.6])
    together = law.stops_around(rates, Tracker())
    for rate in rates:
        high = chance_that_the_sum_ends_high(lows, highs, rate)
        expected = pytest.approx([1 - high, high], rel=4e-4, abs=2e-7)
        ratio = np.exp(law.log_likelihood(together.n, together.statistic, rate) - together.log_reference)
        assert law.accept(rate) == expected
        assert np.bincount(together.decision, together.mass * ratio) == expected


LADDERS = {
    "kiefer_weiss": [0.01, 0.05, 0.1, 0.15, 0.4],
    "phase_two": [0.05, 0.2, 0.3, 0.4, 0.7],
    "simon": [0.05, 0.2, 0.3, 0.4, 0.7],
    "five_looks": [-0.3, 0, 0.16, 0.32897072, 0.8],
    "reliability": [0.5, 0.75, 1, 3],
    "exponential": [0.4, 1, 1.6, 2.5, 6],
    "variance": [0.3, 1, 2.2, 5, 20],
    "effect": [-0.5, 0, 0.5, 1, 2],
    "two arms": [0, 0.5, 1],
    "huge": [0.3, 0.30003, 0.30006],
}


def assert_law_matches_simulation(problem, rule, theta, runs=30_000):
    law = law_of(problem, rule)
    seen = simulated_runs(
        problem, rule, np.random.default_rng(1), np.zeros(runs, dtype=int), np.full(runs, float(theta))
    )
    accept, samples, mse = law.characteristics(theta)
    for values, computed in ((seen.decision, accept[1]), (seen.samples, samples), ((seen.estimate - theta) ** 2, mse)):
        assert values.mean() == pytest.approx(
            computed, abs=4.5 * values.std() / math.sqrt(runs) + 2e-4 * (values is seen.decision), rel=1e-3
        )

    def end(side):
        def of_run(run):
            return law.theta_where(Tail(Outcome(int(seen.samples[run]), (), 0, seen.estimate[run]), -side), 0.025)

        return of_run

    order = np.argsort(seen.estimate)  # the ends rise with the estimate, so those that cover are a stretch of these
    coverage = (bisect.bisect_right(order, theta, key=end(-1)) - bisect.bisect_left(order, theta, key=end(1))) / runs
    assert coverage >= 0.945
    assert coverage <= 0.955 or (law.dynamics.support.unit and problem.horizon < 1e6)


@pytest.mark.parametrize("name", LADDERS)
def test_intervals_cover_and_characteristics_match_simulation(design, name):
    test = design(name)
    # Without its priors, the estimate of a run is the plain one.
    hypotheses = [
        dataclasses.replace(h, prior=None, region=h.region or [h.prior.value] * 2) for h in test.problem.hypotheses
    ]
    problem = dataclasses.replace(test.problem, hypotheses=hypotheses)
    for theta in LADDERS[name]:
        assert_law_matches_simulation(problem, test._record.rule, theta)


def test_a_rule_that_reads_the_sample_variance_matches_simulation():
    problem = regions(NormalMean(VARIANCE_PRIOR), 0, 1, looks=[1, 2, 3, 8, 12])
    rule = rule_with(problem, [-1, 2.5], [0, 1], [0, 1], [0, 1], [0.55])
    choice = np.array([[0, 0], [0, 2], [2, 2], [1, 2], [1, 1]])
    rule.regions[2:5] = [Regions((np.array([-0.4, 0.1, 1.0, 1.6]), np.array([0.5])), choice)] * 3
    for theta in (0, 0.5, 1):
        assert_law_matches_simulation(problem, rule, theta, runs=100_000)


def test_characteristics_agree_with_simulate_and_with_the_limits(design):
    test = design("reliability")
    table = test.operating_characteristics([1, 0.5], runs=1, seed=5)
    assert list(table)[-3:] == ["expected_samples", "mse", "expected_exposure"]
    assert [table["accept unreliable"][1], table["accept reliable"][0]] == pytest.approx(test.error, rel=1e-6)
    assert table["expected_exposure"].mean() == pytest.approx(test.expected_exposure, rel=1e-6)
    seen = test.simulate(10_000, theta=[1, 0.5]).theta
    assert [row["expected_samples"] for row in seen] == pytest.approx(table["expected_samples"].tolist(), rel=0.025)
    default = test.operating_characteristics()
    assert default["theta"].iloc[0] < 0.5 < 1 < default["theta"].iloc[-1]
    assert default["accept unreliable"].is_monotonic_increasing


@pytest.mark.parametrize(
    "name", ["kiefer_weiss", "phase_two", "simon", "five_looks", "exponential", "effect", "guessing"]
)
def test_p_values_are_valid_and_agree_with_the_decision(design, name, runs=300):
    test, rng = design(name), np.random.default_rng(2)
    problem, rule, first = test.problem, test._record.rule, test.problem.hypotheses[0]
    dynamics, theta = dynamics_of(problem), np.full(runs, first.region[1] if first.region else first.prior.value)
    p_values, decisions = [], []
    statistic = dynamics.start(runs)
    for look, n in enumerate(problem.looks.tolist()):
        if n:
            before, going = int(problem.looks[look - 1]), theta[: statistic.shape[1]]
            statistic = dynamics.advance(rng, before, n - before, statistic, going.astype(int) * 0, going)
        action = rule.act(look, statistic, lambda flips: rng.random(len(flips)))
        for run in np.flatnonzero(action < 2):
            p_values.append(findings_at_stop(problem, rule, n, statistic[:, [run]], action[run]).p_value)
            decisions.append(action[run])
        if not (statistic := statistic[:, action == 2]).size:
            break
    p, rejected = np.array(p_values), np.array(decisions) == 1
    assert p[rejected].max() <= first.max_error
    assert p[~rejected].min() > first.max_error
    for level in (0.01, 0.2, 0.5):
        assert (p <= level).mean() <= level + 3.5 * math.sqrt(level * (1 - level) / runs)


def test_against_a_prior_the_p_value_is_an_average_over_it():
    hypotheses = [Hypothesis("high", stats.beta(12, 8), max_error=0.1), Hypothesis("low", 0.2, max_error=0.1)]
    problem = Problem(Bernoulli(), hypotheses, looks=[20])
    rule = rule_with(problem, [-math.inf])
    state = state_after(Monitor(problem, rule, 0), [1] * 6 + [0] * 14)
    assert state.p_value == pytest.approx(stats.betabinom.cdf(6, 20, 12, 8), rel=1e-4)


def test_a_stop_on_one_sign_has_an_unbounded_interval_and_valid_json():
    problem = regions(EffectSize(), 0, 1, horizon=3)
    rule = rule_with(problem, [-2, 0], [-math.inf, math.inf], [1])
    state = Monitor(problem, rule, 0).update(5.0)
    assert (state.decision, state.plain_estimate, state.p_value) == (1, None, pytest.approx(0.5, rel=1e-4))
    assert state.confidence_interval[1] == math.inf
    printed = json.loads(json.dumps(state.to_dict(), allow_nan=False))
    assert printed["confidence_interval"] == [pytest.approx(state.confidence_interval[0]), None]
    assert stats.norm.cdf(state.confidence_interval[0]) == pytest.approx(0.025, rel=1e-3)


@pytest.mark.parametrize("n", [2, 3, 6])
def test_the_plain_estimate_of_a_rate_has_an_mse_from_three_observations_on(n):
    problem = regions(Exponential(), 1, 2, looks=[n])
    mse = law_of(problem, rule_with(problem, [1.0])).characteristics(1.0).mse
    assert mse == pytest.approx((n + 2) / ((n - 1) * (n - 2)) if n > 2 else math.inf, rel=1e-3)


def test_before_the_stop_there_is_only_the_plain_estimate(design):
    test = pickle.loads(pickle.dumps(design("five_looks")))
    monitor = test.monitor(0)
    assert monitor.state.plain_estimate is None
    state = monitor.update(0.25)
    assert (state.plain_estimate, state.confidence_interval, state.p_value) == (0.25, None, None)


def test_results_survive_pickling_and_any_order_of_calls(design):
    test, data = design("exponential"), [[value] * 14 for value in (0.01, 0.6, 9.0)]
    forward = [state_after(test.monitor(0), values).to_dict() for values in data]
    copy = pickle.loads(pickle.dumps(test))
    assert [state_after(copy.monitor(0), values).to_dict() for values in data[::-1]] == forward[::-1]


def test_a_stored_design_of_version_1_has_a_law():
    test = jde_lp.load_design(Path(__file__).parents[2] / "stored" / "version_1" / "design.npz")
    table = test.operating_characteristics()
    assert table.filter(like="accept").sum(axis=1).to_numpy() == pytest.approx(1)
    state = state_after(test.monitor(0), [1] * test.problem.horizon)
    assert state.confidence_interval[0] < state.plain_estimate <= state.confidence_interval[1]


def test_three_hypotheses_have_an_interval_but_no_p_value():
    hypotheses = [Hypothesis(str(rate), rate, max_error=0.2) for rate in (0.1, 0.5, 0.9)]
    state = state_after(jde_lp.design(Problem(Bernoulli(), hypotheses, horizon=12)).monitor(0), [1, 0] * 6)
    assert state.p_value is None
    assert state.confidence_interval[0] < 0.5 < state.confidence_interval[1]


def test_where_theta_does_not_fix_the_law_there_is_no_interval(small_design):
    test = small_design("two-dimensional")
    state = state_after(test.monitor(0), [1.0, -1.0] * 3)
    assert (state.stopped, state.confidence_interval, state.p_value) == (True, None, None)
    assert state.plain_estimate == pytest.approx(1)
    table = test.operating_characteristics([1.0], runs=2000)
    assert table["hypothesis"].tolist() == ["h0", "h1"]
    assert table["accept h0"][0] > 0.8 > 0.2 > table["accept h0"][1]
