"""Limits at every θ, schedules and objectives, against reference values and independent calculations."""

from dataclasses import replace
from functools import cache
from itertools import groupby
from operator import attrgetter

import numpy as np
import pytest
from scipy import optimize, special, stats
from stress.raw_data import faults_of

import jde_lp
from jde_lp import Bernoulli, Exponential, Hypothesis, NormalMean, NormalVariance, Objective, Poisson, Problem


def region(name, low, high, error, **keywords):
    return Hypothesis(name, region=[low, high], max_error=error, **keywords)


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("kiefer_weiss", 38.6189, 1e-5),
        ("phase_two", 15.644729, 1e-7),
        ("five_looks", 62.244, 1e-4),
        ("reliability", 174.7414, 1e-6),
    ],
)
def test_reference_values(shipped, name, expected, tolerance):
    design = shipped(name)
    assert design.expected_samples == pytest.approx(expected, rel=tolerance)
    assert design.certified
    assert design.warnings == []
    exactly = 1e-4 if design.grid_error else 1e-6  # the uses are the real ones, so a grid's error shows
    assert [limit["use"] for limit in design.limits] == pytest.approx([1, 1], abs=exactly)


def test_the_mse_can_count_whatever_is_decided(shipped):
    design = jde_lp.design(replace(shipped("defects").problem, mse_counts="always"))
    assert design.expected_samples == pytest.approx(25.395578, rel=1e-7)
    assert design.overruled == 0
    seen = design.simulate(200_000)
    assert seen.mse == pytest.approx(design.mse, rel=0.02)
    assert seen.mse_given_correct == pytest.approx(design.mse_given_correct, rel=0.02)


def test_two_looks_give_simons_optimal_design(shipped):
    problem = replace(shipped("phase_two").problem, looks=[13, 43])
    assert jde_lp.design(problem).expected_samples == pytest.approx(20.567185, abs=1e-6)
    pure = jde_lp.design(problem, deterministic=True)
    assert not pure.randomised
    assert pure.expected_samples == pytest.approx(13 + 30 * stats.binom.sf(3, 13, 0.2))


def over_paths(problem, ladders, targets):
    """The primal LP, in the number of paths that reach each total and take each action, at every θ of the ladders."""
    count, horizon = len(problem.hypotheses), problem.horizon
    cells = [(n, s, a) for n in range(horizon + 1) for s in range(n + 1) for a in range(count + 1)]
    n, s, action = np.array(cells).T
    may_stop = np.isin(n, problem.looks[1:]) & (n >= problem.min_samples)
    early = np.array([h.accept_early for h in problem.hypotheses] + [True])[action] | (n == horizon)
    allowed = np.where(action == count, n < horizon, may_stop & early)
    ways = special.comb(n, s)  # the variables are shares of these
    flow = [
        (((n == k) & (s == j)) * 1.0 - ((n == k - 1) & (action == count) & ((s == j) | (s == j - 1))))
        * ways
        / special.comb(k, j)
        for k in range(horizon + 1)
        for j in range(k + 1)
    ]
    rows, bounds = [], []
    for m, (hypothesis, ladder) in enumerate(zip(problem.hypotheses, ladders, strict=True)):
        rivals = {problem.names.index(name): bound for name, bound in (hypothesis.max_error_to or {}).items()}
        for theta in ladder:
            chance = stats.binom.pmf(s, n, theta)
            rows += [np.r_[chance * (action != m) * (action != count), 0]]
            rows += [np.r_[chance * (action == rival), 0] for rival in rivals]
            bounds += [hypothesis.max_error, *rivals.values()]
        if hypothesis.max_mse:
            a, b = (hypothesis.prior.to_dict()[key] for key in "ab")
            low, high = hypothesis.region
            masses = [
                special.beta(a + s + k, b + n - s)
                * np.diff(special.betainc(a + s + k, b + n - s, [[low], [high]]), axis=0)[0]
                for k in range(3)
            ]
            whole = special.beta(a, b) * np.diff(special.betainc(a, b, [low, high]))[0]
            counted = action != count if problem.mse_counts == "always" else action == m
            rows.append(
                np.r_[ways * (masses[2] - masses[1] ** 2 / masses[0]) / whole * counted, 0] / hypothesis.max_mse
            )
            bounds.append(1)
    for blend in targets:
        rows.append(np.r_[sum(w * stats.binom.pmf(s, n, theta) for theta, w in blend) * (action == count), -1])
        bounds.append(0)
    return optimize.linprog(
        np.r_[np.zeros(len(n)), 1],
        rows,
        bounds,
        np.c_[flow, np.zeros(len(flow))],
        np.eye(len(flow))[0],
        [(0, None if yes else 0) for yes in [*allowed, True]],
    ).fun


TWO = [region("low", 0, 0.2, 0.12), region("high", 0.6, 1, 0.1)]
THREE = [
    region("low", 0, 0.08, 0.2, max_error_to={"high": 1e-4}),
    region("middle", 0.42, 0.55, 0.25),
    region("high", 0.9, 1, 0.2),
]
ESTIMATING = [TWO[0], replace(TWO[1], prior=jde_lp.Prior(stats.beta(2, 2), low=0.6), max_mse=0.0062)]
EVERYWHERE = [[(theta, 1)] for theta in np.linspace(0, 1, 1001)]
SMALL = {
    "facing ends": (TWO, {}, [[(0.2, 0.5), (0.6, 0.5)]]),
    "uneven looks": (TWO, {"looks": [2, 3, 9, 14]}, [[(0.2, 0.5), (0.6, 0.5)]]),
    "a late start": (TWO, {"min_samples": 5, "objective": Objective([0, 0.5], [1, 3])}, [[(0, 0.25), (0.5, 0.75)]]),
    "futility only": ([TWO[0], replace(TWO[1], accept_early=False)], {"objective": {"at": [0.2]}}, [[(0.2, 1)]]),
    "worst": (TWO, {"objective": "worst"}, EVERYWHERE),
    "three": (THREE, {}, [[(0.08, 1 / 3), (0.42, 1 / 6), (0.55, 1 / 6), (0.9, 1 / 3)]]),
    "three, worst": (THREE, {"objective": "worst"}, EVERYWHERE),
    "an MSE always": (ESTIMATING, {"mse_counts": "always", "horizon": 22, "objective": [0.7]}, [[(0.7, 1)]]),
    "an MSE, worst": (ESTIMATING, {"mse_counts": "always", "horizon": 22, "objective": "worst"}, EVERYWHERE),
    "an MSE to dodge": (ESTIMATING, {"horizon": 18, "objective": [0.7]}, [[(0.7, 1)]]),
}


def small_problem(name):
    hypotheses, keywords, _ = SMALL[name]
    return Problem(Bernoulli(), hypotheses, **{"horizon": 14, "min_samples": 1} | keywords)


@pytest.mark.parametrize("name", SMALL)
def test_brute_force_at_every_theta(name):
    problem = small_problem(name)
    expected = over_paths(problem, [np.linspace(*h.region, 201) for h in problem.hypotheses], SMALL[name][2])
    design = jde_lp.design(problem)
    assert design.certified
    assert design.expected_samples == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize("name", ["three, worst", "futility only", "an MSE to dodge", "an MSE, worst"])
def test_every_route_gives_the_same_optimum(name):
    problem = small_problem(name)
    optimum = jde_lp.design(problem)
    routes = [{"solver": solver, "method": method} for solver in ("gurobi", "cbc") for method in ("lp", "full-lp")]
    for keywords in [*routes, {"method": "full-lp", "warm_start": False}, {"start": optimum}]:
        design = jde_lp.design(problem, **keywords)
        assert design.certified
        assert design.expected_samples == pytest.approx(optimum.expected_samples, rel=2e-6)
    ascent = jde_lp.design(problem, method="gradient")
    assert ascent.expected_samples == pytest.approx(optimum.expected_samples, rel=0.02)
    assert max(limit["use"] for limit in ascent.limits) <= 1.0051
    swept = jde_lp.sweep(problem, scale=[1.2, 1]).rows[1]
    assert swept["expected_samples"] == pytest.approx(optimum.expected_samples, rel=2e-6)


def by_the_table(design, theta):
    """P(each decision) and E[τ] at each θ, by an exact recursion over the boundary table."""
    likelihood, table = design.problem.likelihood, design.boundaries()
    totals = np.arange(design.problem.horizon + 1 if likelihood.name == "bernoulli" else 150)
    alive, accepted = np.outer(np.ones(len(theta)), totals == 0), np.zeros((len(design.problem.names), len(theta)))
    before, samples = 0, np.zeros(len(theta))

    @cache
    def step(count):
        if likelihood.name == "bernoulli":
            return stats.binom.pmf(np.arange(count + 1)[:, None], count, theta)
        return stats.poisson.pmf(np.arange(14)[:, None], count * likelihood.exposure * theta)

    for n, rows in groupby(table.itertuples(), attrgetter("n")):
        samples += (n - before) * alive.sum(axis=1)
        earlier = alive[:, : np.flatnonzero(alive.any(axis=0)).max(initial=0) + 1]
        alive, going_on = np.zeros_like(alive), np.zeros(len(totals))
        for k, chances in enumerate(step(n - before)):
            alive[:, k : k + earlier.shape[1]] += chances[:, None] * earlier[:, : len(totals) - k]
        for row in rows:
            share = row.probability * ((totals >= row.low) & (totals < row.high))
            if row.action == "stop":
                accepted[row.decision] += alive @ share
            else:
                going_on += share
        alive, before = alive * going_on, n
    return accepted, samples


@pytest.mark.parametrize("name", ["kiefer_weiss", "phase_two", "reliability", "three", "an MSE to dodge"])
@pytest.mark.parametrize("deterministic", [False, True], ids=["coins", "no coins"])
def test_the_table_keeps_each_limit_across_its_region(shipped, name, deterministic):
    problem = small_problem(name) if name in SMALL else shipped(name).problem
    design = jde_lp.design(problem, deterministic=deterministic)
    assert design.randomised != deterministic
    for limit in design.limits:
        if limit["limit"] != "max_mse":
            m = problem.names.index(limit["hypothesis"])
            theta = np.r_[np.linspace(*np.minimum(problem.hypotheses[m].region, 8), 200), limit["worst_theta"]]
            accepted = by_the_table(design, theta)[0]
            errors = accepted[problem.names.index(limit["rival"])] if limit["rival"] else 1 - accepted[m]
            assert errors.max() <= limit["bound"] * (1 + 1e-6)
            assert errors[-1] == pytest.approx(limit["value"], rel=1e-7)
    if name == "kiefer_weiss":
        samples = by_the_table(design, np.r_[np.linspace(0, 1, 200), design.objective_theta])[1]
        assert samples.max() == samples[-1] == pytest.approx(design.expected_samples)


CONTINUOUS = {
    "two-sided": lambda: Problem(
        NormalMean(4),
        [region("down", -np.inf, -1.5, 0.1), region("none", -0.2, 0.2, 0.05), region("up", 1.5, np.inf, 0.1)],
        horizon=45,
        min_samples=1,
        objective="worst",
    ),
    "rates": lambda: Problem(
        Exponential(), [region("slow", 0, 1e-3, 0.05), region("fast", 2.5e-3, np.inf, 0.1)], looks=[3, 7, 20]
    ),
    "variances": lambda: Problem(
        NormalVariance(),
        [region("tight", 0, 1, 0.05), region("loose", 3, np.inf, 0.05, prior=stats.uniform(3, 4), max_mse=0.9)],
        horizon=40,
        batch=2,
        mse_counts="always",
    ),
    "an MSE to dodge": lambda: Problem(
        NormalMean(1),
        [region("none", -np.inf, 0, 0.05), region("some", 1, np.inf, 0.1, prior=stats.uniform(1, 2), max_mse=0.06)],
        horizon=20,
        min_samples=1,
    ),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_data_keeps_each_limit(name):
    design = jde_lp.design(CONTINUOUS[name]())
    assert design.certified
    assert faults_of(design, 50_000, seed=0) == []
    seen = design.simulate(200_000, theta=[1e4])
    assert seen.expected_samples == pytest.approx(design.expected_samples, abs=4 * seen.expected_samples_se + 0.02)
    assert seen.theta[0]["accept"][-1] >= 0.9 - 0.003


def test_the_worst_error_of_a_design_without_regions_is_shown(shipped):
    design = shipped("shift_in_mean")
    assert design.worst_theta[2] == pytest.approx(stats.gamma(1.7, loc=1.3).ppf(0.025))
    seen = design.simulate(100_000, theta=design.worst_theta).theta
    assert design.worst_error == pytest.approx([1 - row["accept"][m] for m, row in enumerate(seen)], abs=0.006)


def test_a_limits_price_is_what_loosening_it_saves(shipped):
    design = shipped("five_looks")
    first, second = design.problem.hypotheses
    tighter, looser = (
        jde_lp.design(replace(design.problem, hypotheses=[replace(first, max_error=limit), second])).expected_samples
        for limit in (0.0475, 0.0525)
    )
    assert tighter - looser == pytest.approx(design.limits[0]["price"] / 10, rel=0.01)


def test_advice_for_regions_has_a_closed_form(shipped):
    problem = replace(shipped("five_looks").problem, horizon=64, looks=[32, 64])
    with pytest.raises(jde_lp.InfeasibleError, match="and the last of looks to 101") as caught:
        jde_lp.design(problem)
    assert caught.value.factor == pytest.approx(stats.norm.sf(4 * 0.32897072) / 0.05, rel=2e-3)


def test_a_billion_observations_in_a_few_looks():
    """So many counts are normal, so this is five_looks on another scale."""
    rates = [region("same", 0, 0.5, 0.05), region("more", 0.5 + 0.32897072 * 0.5 / 3000, 1, 0.05)]
    design = jde_lp.design(Problem(Bernoulli(), rates, horizon=990_000_000, batch=198_000_000, min_samples=1))
    assert design.expected_samples / 9e6 == pytest.approx(62.244, rel=1e-3)


def test_exposure_only_changes_the_unit(shipped):
    design = shipped("reliability")
    per_step = [replace(h, region=np.array(h.region) * 0.05) for h in design.problem.hypotheses]
    plain = jde_lp.design(replace(design.problem, likelihood=Poisson(), hypotheses=per_step))
    assert plain.expected_samples == pytest.approx(design.expected_samples, rel=1e-6)
    assert (design.expected_exposure, plain.expected_exposure) == (pytest.approx(8.73707, rel=1e-6), None)


def test_where_pricing_does_not_end_a_margin_keeps_the_limits(monkeypatch):
    optimum = jde_lp.design(small_problem("an MSE to dodge"))
    monkeypatch.setattr("jde_lp.designing.solving.pricing._PRICINGS", 0)
    monkeypatch.setattr("jde_lp.designing.solving.conclusion._PRICINGS", 0)
    design = jde_lp.design(optimum.problem)
    assert by_the_table(design, np.linspace(0.6, 1, 200))[0][0].max() <= 0.1 * (1 + 1e-6)
    assert design.lower_bound < optimum.expected_samples < design.expected_samples < 1.05 * optimum.expected_samples
    assert not design.certified
