"""Stagewise p-values, intervals and estimates, and conditional power: against rpact, enumeration and simulation."""

import bisect
import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import jde_lp
from jde_lp import Bernoulli, EffectSize, Exponential, Hypothesis, NormalMean, Poisson, Problem, TwoProportions
from jde_lp.dynamics import dynamics_of
from jde_lp.running.inference.findings import checked_confidence, conditional_power, findings_at_stop
from jde_lp.running.inference.stagewise import is_stagewise
from jde_lp.running.rule import Regions, Rule
from jde_lp.running.rule.overruling import ignoring_futility

INF = math.inf
RPACT = json.loads(Path(__file__).with_name("stagewise_rpact.json").read_text())
SIZES = RPACT["sizes"]


def problem_of(likelihood, first, second, looks, errors=(0.025, 0.1), **keys):
    hypotheses = [
        Hypothesis(name, region=r, max_error=e) for name, r, e in zip("ab", (first, second), errors, strict=True)
    ]
    return Problem(likelihood, hypotheses, looks=looks, **keys)


def rule_of(*looks, coins=()):
    """Each look's edges and the actions between them, where 2 continues and 3 is the first coin."""
    regions = [Regions((np.array(edges, dtype=float),), np.array(choice)) for edges, choice in [([], [2]), *looks]]
    return Rule(regions, np.reshape(coins, (-1, 3)).astype(float))


@cache
def as_rpact(name):
    efficacy, futility = (RPACT["designs"][name][key] for key in ("efficacy", "futility"))
    if name == "two_sided":
        effect = [[-INF, -RPACT["effect"]], [RPACT["effect"], INF]]
        problem = problem_of(NormalMean(1), [0, 0], effect, SIZES, (0.05, 0.1))
        looks = [([-z, z], [1, 2 * (n < SIZES[-1]), 1]) for z, n in zip(efficacy, SIZES, strict=True)]
    else:
        problem = problem_of(NormalMean(1), [-INF, 0], [RPACT["effect"], INF], SIZES, binding=name == "binding")
        looks = [*(([a, b], [0, 2, 1]) for a, b in zip(futility, efficacy, strict=False)), (efficacy[-1:], [0, 1])]
    return problem, rule_of(*((np.divide(z, n**0.5), choice) for (z, choice), n in zip(looks, SIZES, strict=True)))


def found(problem, rule, look, value, decision=None, confidence=0.95):
    statistic = np.reshape(value, (-1, 1)).astype(float)
    decision = int(rule.act(look, statistic, np.zeros_like)[0]) if decision is None else decision
    assert decision < 2
    return findings_at_stop(problem, rule, int(problem.looks[look]), statistic, decision, confidence)


def cases(kind):
    return [(name, case) for name, design in RPACT["designs"].items() for case in design[kind]]


@pytest.mark.parametrize(("name", "case"), cases("stopped"))
def test_findings_agree_with_rpact(name, case):
    look = len(case["z"])
    findings = found(*as_rpact(name), look, mean := case["z"][-1] / SIZES[look - 1] ** 0.5)
    assert findings.p_value == pytest.approx(case["p"], rel=1e-3)
    assert findings.confidence_interval == pytest.approx(case["interval"], abs=2e-4)
    assert findings.median_unbiased_estimate == pytest.approx(case["estimate"], abs=1e-4)
    if name == "two_sided":
        mirrored = found(*as_rpact(name), look, -mean)
        assert mirrored.p_value == pytest.approx(case["p"], rel=1e-3)
        assert -np.array(mirrored.confidence_interval)[::-1] == pytest.approx(case["interval"], abs=2e-4)


@pytest.mark.parametrize(("name", "case"), cases("running"))
def test_conditional_power_agrees_with_rpact(name, case):
    n = SIZES[len(case["z"]) - 1]
    power = conditional_power(*as_rpact(name), n, np.array([[case["z"][-1] / n**0.5]]))
    assert power == pytest.approx(case["power"], rel=1e-3)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
def test_a_stop_at_the_first_look_has_the_usual_interval_at_any_confidence(confidence):
    findings = found(*as_rpact("binding"), 1, 0.8, confidence=confidence)
    assert findings.confidence_interval == pytest.approx(stats.norm.interval(confidence, 0.8, 20**-0.5), abs=2e-4)


@pytest.mark.parametrize("value", [0, 1, 95, 1 - 1e-9, math.nan, "high", True])
def test_a_confidence_is_a_probability(value):
    with pytest.raises(jde_lp.InputError, match="confidence"):
        checked_confidence(value)


def test_an_absurd_estimate_at_a_later_look_is_held_back_by_the_earlier_one():
    edge = RPACT["designs"]["binding"]["efficacy"][0] / 20**0.5
    findings = found(*as_rpact("binding"), 2, 1e9)
    assert findings.confidence_interval == pytest.approx(stats.norm.interval(0.95, edge, 20**-0.5), abs=2e-4)


TWO_SIDED = [0, 0], [[-INF, -0.4], [0.4, INF]]
EQUIVALENCE = [[-INF, -0.4], [0.4, INF]], [0, 0]


def with_wedge(regions, later=(60, 90), **keys):
    """An inner verdict from the second look on."""
    outer, inner = (1, 0) if regions is TWO_SIDED else (0, 1)
    looks = [([-0.6, 0.6], [outer, 2, outer]), ([-0.4, -0.1, 0.1, 0.4], [outer, 2, inner, 2, outer])]
    looks += [([-0.32, -0.15, 0.15, 0.32], [outer, 2, inner, 2, outer])] * (len(later) - 1)
    problem = problem_of(NormalMean(1), *regions, [20, 40, *later], (0.06, 0.2), **keys)
    return problem, rule_of(*looks, ([-0.22, 0.22], [outer, inner, outer]))


@pytest.mark.parametrize("regions", [TWO_SIDED, EQUIVALENCE])
@pytest.mark.parametrize("mean", [0.05, -0.09, 0.45])
def test_looks_never_taken_do_not_matter(regions, mean):
    planned, other = (found(*with_wedge(regions, later), 2, mean) for later in [(60, 90), (45,)])
    assert np.hstack(planned[:3]) == pytest.approx(np.hstack(other[:3]), abs=2e-4)


@pytest.mark.parametrize("mean", [0, 0.1, -0.2, 0.3, -0.5])
def test_one_look_gives_the_textbook_p_values_of_both_kinds(mean):
    critical = stats.norm.isf(0.025) / 10
    two_sided = problem_of(NormalMean(1), *TWO_SIDED, [100], (0.05, 0.1))
    p_value = found(two_sided, rule_of(([-critical, critical], [1, 0, 1])), 1, mean).p_value
    assert p_value == pytest.approx(2 * stats.norm.sf(10 * abs(mean)), rel=2e-3)
    equivalence = problem_of(NormalMean(1), *EQUIVALENCE, [100])
    p_value = found(equivalence, rule_of(([critical - 0.4, 0.4 - critical], [0, 1, 0])), 1, mean).p_value
    assert p_value == pytest.approx(stats.norm.cdf(10 * (abs(mean) - 0.4)), rel=2e-3)


def stops_of(problem, rule, theta, runs=40_000, start=None):
    """Simulated: (look, decision, statistics) for each way to end, from the start or from (n, statistic)."""
    dynamics, rng = dynamics_of(problem), np.random.default_rng(3)
    before, statistic = (0, dynamics.start(runs)) if start is None else (start[0], np.repeat(start[1], runs, axis=1))
    for look, n in enumerate(problem.looks.tolist()):
        if n > before and (going := statistic.shape[1]):
            thetas = np.repeat(np.array(theta, dtype=float)[..., None], going, axis=-1)
            statistic, before = dynamics.advance(rng, before, n - before, statistic, np.zeros(going, int), thetas), n
            action = rule.act(look, statistic, lambda flips: rng.random(len(flips)))
            yield from ((look, m, statistic[:, action == m]) for m in (0, 1))
            statistic = statistic[:, action == 2]


def shares_above(problem, rule, theta, as_run=None, runs=40_000):
    """How often the interval's lower end, the estimate and the upper end exceed θ. Within a look they rise together."""
    above, sign = np.zeros(3), dynamics_of(problem).directions[0]
    for look, decision, statistic in stops_of(problem, as_run or rule, theta, runs):
        values = np.sort(statistic[0])[::sign]

        @cache
        def figures(value, look=look, decision=decision):
            findings = found(problem, rule, look, value, decision, confidence=0.9)
            return findings.confidence_interval[0], findings.median_unbiased_estimate, findings.confidence_interval[1]

        for k in range(3):
            above[k] += len(values) - bisect.bisect_right(values, theta, key=lambda value, k=k: figures(value)[k])
    return above / runs


@cache
def designed(name):
    keys = {
        "t": (EffectSize(), [-INF, 0], [0.8, INF], [6, 12, 22]),
        "rate": (Exponential(), [2, INF], [0, 1], [8, 16, 28]),
        "successes": (Bernoulli(), [0, 0.2], [0.55, 1], [6, 13, 22]),
        "events": (Poisson(), [0, 1], [2, INF], [5, 10, 20]),
        "uneven sides": (Bernoulli(), [0.3, 0.3], [[0, 0.08], [0.7, 1]], [15, 30, 42]),
        "pairs": (TwoProportions(0.3), [-1, 0], [0.45, 1], [10, 20, 30]),
        "gauge": (NormalMean(stats.invgamma(6, scale=5)), [-INF, 0], [1.5, INF], [3, 5, 8]),
    }[name]
    grid = jde_lp.Grid(points=[40, 10] if name == "gauge" else 80)
    design = jde_lp.design(problem_of(*keys, grid=grid) if name in ("t", "rate", "gauge") else problem_of(*keys))
    return design.problem, design._record.rule


EXACT = pytest.approx([0.05, 0.5, 0.95], abs=0.007)


@pytest.mark.parametrize(("name", "theta"), [("t", 0.1), ("t", 0.7), ("rate", 1.1), ("rate", 2)])
def test_intervals_cover_and_the_estimate_is_median_unbiased(name, theta):
    assert shares_above(*designed(name), theta) == EXACT


@pytest.mark.parametrize("theta", [0, 0.33])
def test_so_they_do_after_a_replan_that_leaves_the_findings_at_the_looks_taken_alone(shipped, theta):
    planned = shipped("five_looks")
    replanned = planned.replan([22, 44, 75, 118], 2)
    both = [(design.problem, design._record.rule) for design in (planned, replanned)]
    assert shares_above(*both[1], theta) == EXACT
    before, after = (np.hstack(found(*test, 2, 0.4)[:3]) for test in both)
    assert after == pytest.approx(before, rel=1e-3)


@pytest.mark.parametrize("theta", [0, 0.12, -0.3])
def test_so_they_do_with_an_inner_verdict(theta):
    assert shares_above(*with_wedge(TWO_SIDED), theta) == pytest.approx([0.05, 0.5, 0.95], abs=0.012)


@pytest.mark.parametrize("theta", [-0.3, 0, 0.2, 0.33])
@pytest.mark.parametrize("overruled_before", [0, 2, None])
def test_intervals_cover_whether_or_not_futility_is_followed(theta, overruled_before):
    problem, rule = as_rpact("non_binding")
    too_high, median_above, high_enough = shares_above(
        problem, rule, theta, ignoring_futility(problem, rule, overruled_before)
    )
    assert too_high < 0.055
    assert overruled_before or median_above == pytest.approx(0.5, abs=0.025)
    # As in rpact, the far end at the last look leaves out the stops for futility, and falls short if they were made.
    assert high_enough > (0.945 if overruled_before is None or theta < 0.2 else 0.92)


def endings(problem, rule):
    """Of a test of 0s and 1s: (look, successes, decision, ways to end so), by recursion over the binomial steps."""
    ways, table = np.ones(1), np.r_[np.eye(3), rule.chances]
    for look, step in enumerate(np.diff(problem.looks).tolist(), start=1):
        ways = np.convolve(ways, [math.comb(step, k) for k in range(step + 1)])
        chances = ways[:, None] * table[rule.regions[look].choose(np.arange(len(ways))[None] * 1.0)]
        yield from ((look, count, m, chances[count, m]) for count, m in zip(*np.nonzero(chances[:, :2]), strict=True))
        ways = chances[:, 2]


COINS = rule_of(
    ([0.5, 1.5, 3.5, 4.5], [0, 3, 2, 4, 1]), ([6.5, 7.5], [0, 5, 1]), coins=[0.5, 0, 0.5, 0, 0.1, 0.9, 0.5, 0.5, 0]
)
COUNTED = {
    "successes": lambda: designed("successes"),
    "uneven sides": lambda: designed("uneven sides"),
    "coins": lambda: (problem_of(Bernoulli(), [0, 0.2], [0.6, 1], [5, 18], (0.04, 0.2)), COINS),
    "limit unused": lambda: (problem_of(Bernoulli(), [0, 0.2], [0.6, 1], [5, 18], (0.18, 0.2)), COINS),
}


@pytest.mark.parametrize("name", COUNTED)
def test_with_counts_all_findings_are_valid_and_agree_with_the_decision(name):
    problem, rule = COUNTED[name]()
    limit, null = problem.hypotheses[0].max_error, problem.hypotheses[0].region[1]
    confidence = 1 - limit * (1 if name == "uneven sides" else 2)
    looks, counts, decisions, ways = map(np.array, zip(*endings(problem, rule), strict=True))
    findings = [found(problem, rule, *ending, confidence) for ending in zip(looks, counts, decisions, strict=True)]
    p, (low, high) = np.array([f.p_value for f in findings]), np.transpose([f.confidence_interval for f in findings])

    def mass(theta):
        return ways * theta**counts * (1 - theta) ** (problem.looks[looks] - counts)

    assert any("unused" in warning for f in findings for warning in f.warnings) == (name == "limit unused")
    assert ((p <= limit) == decisions).all()
    assert (((low > null) | ((high < null) & (name == "uneven sides"))) == decisions).all()
    assert all(mass(null) @ (p <= level) <= level * (1 + 1e-5) for level in p)
    for theta in np.linspace(0.02, 0.98, 49):
        assert mass(theta) @ ((low <= theta) & (theta <= high)) >= confidence - 1e-5


def test_two_stages_of_counts_give_the_p_value_and_the_bound_of_koyama_and_chen():
    problem = problem_of(Bernoulli(), [0, 0.2], [0.4, 1], [13, 43], (0.05, 0.2))
    findings = found(problem, rule_of(([3.5], [0, 2]), ([12.5], [0, 1])), 2, 15)

    def tail(theta, first=np.arange(4, 14)):  # noqa: B008
        return stats.binom.pmf(first, 13, theta) @ stats.binom.sf(14 - first, 30, theta)

    assert findings.p_value == pytest.approx(tail(0.2), rel=1e-9)
    assert findings.confidence_interval[0] == pytest.approx(
        optimize.brentq(lambda at: tail(at) - 0.025, 0, 1), abs=1e-7
    )


@pytest.mark.parametrize("name", ["t", "rate"])
def test_a_hair_on_each_side_of_the_last_boundary_agrees_with_the_decision(name):
    problem, rule = designed(name)
    null = next(end for end in problem.hypotheses[0].region if math.isfinite(end))
    for value in rule.regions[-1].edges[0][0] * np.array([1 - 1e-9, 1 + 1e-9]):
        is_rejected = rule.act(3, np.array([[value]]), None)[0] == 1
        (low, high), p_value, *_ = found(problem, rule, 3, value)
        assert (p_value <= 0.025) == is_rejected == (not low <= null <= high)
        assert p_value == pytest.approx(0.025, rel=0.01)


def test_two_proportions_agree_with_the_decision_at_any_rate_of_the_control():
    problem, rule = designed("pairs")
    for control in (2, 9, 20):
        actions = rule.act(3, np.array([np.full(31, control), np.arange(31)], dtype=float), np.zeros_like)
        for treatment in actions.argmax() + np.array([-1, 0]):
            (low, _), p_value, _, warnings = found(problem, rule, 3, [control, treatment])
            assert (p_value <= 0.025, low > 0, warnings) == (actions[treatment], actions[treatment], ())


def test_so_does_a_two_sided_test_of_them_whose_sides_err_most_at_different_rates():
    design = jde_lp.design(problem_of(TwoProportions(0.4), [0, 0], [[-1, -0.38], [0.38, 1]], [15, 30], (0.05, 0.3)))
    problem, rule = design.problem, design._record.rule
    for look, decision, statistics in stops_of(problem, rule, [0.2, 0.4], runs=40):
        for counts in statistics.T:
            (low, high), p_value, _, warnings = found(problem, rule, look, counts, decision)
            assert (p_value <= 0.05, not low <= 0 <= high, warnings) == (decision, decision, ())


def test_a_rule_that_is_not_monotone_says_when_its_p_value_disagrees():
    problem = problem_of(Bernoulli(), [0, 0.2], [0.6, 1], [20], (0.05, 0.2), monotone=False)
    assert is_stagewise(problem, rule_of(([7.5], [0, 1])))
    assert not is_stagewise(problem, holes := rule_of(([8.5, 10.5, 11.5], [0, 1, 0, 1])))
    assert found(problem, holes, 1, 9)[2:] == (None, ())
    assert "'a' is accepted, though the p-value is within its limit of 0.05" in found(problem, holes, 1, 11).warnings[0]


def test_a_rule_that_breaks_its_limit_gets_no_flattering_p_value():
    problem = problem_of(Bernoulli(), [0, 0.2], [0.6, 1], [20], (0.05, 0.2))
    findings = found(problem, rule_of(([5.5], [0, 1])), 1, 6)
    assert findings.p_value == pytest.approx(stats.binom.sf(5, 20, 0.2))
    assert "errs with probability 0.196" in findings.warnings[0]
    assert findings.confidence_interval[0] < 0.2


@pytest.mark.parametrize(
    ("name", "n", "statistic", "thetas"),
    [
        ("t", 6, [1.2], [0.8, 1.2 / 5**0.5]),
        ("t", 1, [1], [0.8]),
        ("rate", 11, [0.7], [1, 1 / 0.7]),
        ("successes", 0, [0], [0.55]),
        ("successes", 8, [3], [0.55, 3 / 8]),
        ("events", 3, [0], [2, 0]),
        ("uneven sides", 17, [3], [0.08, 3 / 17]),
        ("pairs", 12, [4, 7], [[0.45, (11 / 12 - 0.45) / 2], [0.25, 4 / 12]]),
    ],
)
def test_conditional_power_matches_simulation(name, n, statistic, thetas, runs=100_000):
    problem, rule = designed(name)
    start = n, np.array(statistic, dtype=float)[:, None]
    seen = [sum(m * ends.shape[1] for _, m, ends in stops_of(problem, rule, at, runs, start)) / runs for at in thetas]
    assert [power for power in conditional_power(problem, rule, *start) if power is not None] == pytest.approx(
        seen, abs=0.006
    )


def test_conditional_power_averages_over_the_posterior_of_the_variance():
    problem = problem_of(NormalMean(stats.invgamma(3, scale=2)), [-INF, 0], [0.9, INF], [6, 15])
    start = Regions((np.empty(0),) * 2, np.array([[2]]))
    rule = Rule([start, start, Regions((np.array([0.6]), np.empty(0)), np.array([[0], [1]]))], np.empty((0, 3)))
    mean, spread = 0.4, 2.5
    needed = (15 * 0.6 - 6 * mean) / 9
    exact = [
        stats.t.sf(needed, 12, theta, math.sqrt((2 + 3 * (spread + (mean - theta) ** 2)) / 6 / 9))
        for theta in (0.9, mean)
    ]
    assert conditional_power(problem, rule, 6, np.array([[mean], [spread]])) == pytest.approx(exact, rel=2e-3)


def test_with_a_prior_on_the_variance_the_findings_agree_with_the_decision():
    problem, rule = designed("gauge")
    for look, mean in [(2, 2.0), (3, 0.3), (3, 1.2)]:
        (low, high), p_value, median, warnings = found(problem, rule, look, [mean, 0.8])
        assert (p_value <= 0.025) == (low > 0) == (mean > 1)
        assert low < median < high
        assert not warnings
