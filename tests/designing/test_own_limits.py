"""Limits and objectives of one's own, against an independent LP and against simulation."""

from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pytest
from designing.brute_force import Lattice
from scipy import special, stats

import jde_lp
from jde_lp import Bernoulli, Hypothesis, Limit, NormalMean, Objective, Problem
from jde_lp.api.result import record_of
from jde_lp.designing.figures.performance import figures_of

LOW, HIGH = Hypothesis("low", region=[0, 0.2], max_error=0.05), Hypothesis("high", region=[0.4, 1], max_error=0.1)


def lot(*limits, hypotheses=(LOW, HIGH), **keys):
    return Problem(Bernoulli(), hypotheses, **{"horizon": 60, "monotone": False} | keys, limits=limits)


@pytest.mark.parametrize(
    ("name", "value"),
    [("rarely_long", 24.00118), ("budget", 0.19594), ("go_consider_stop", 36.13754), ("absolute_error", 15.86624)],
)
def test_reference_values(name, value):
    design = jde_lp.design(replace(jde_lp.load_problem(name), monotone=False))
    assert design.certified
    assert design.objective_value == pytest.approx(value, rel=1e-6, abs=5e-6)


def random_figure(rng, lattice, names, ranges):
    """The keys of a limit or an objective, and its rows: the figure is the greatest of them."""
    decision, than = int(rng.integers(len(names))), int(rng.integers(2, lattice.n.max()))
    keys, loss = [
        ({"of": "samples"}, lattice.n),
        ({"of": "longer", "than": than}, lattice.n > than),
        ({"of": "accept", "decision": names[decision]}, lattice.accepts(decision)),
        (
            {"of": lambda n, t, d: (n - t[0]) * (d == 0) + 2.0 * (d == 1)},
            (lattice.n - lattice.k) * lattice.accepts(0) + 2.0 * lattice.accepts(1),
        ),
    ][rng.integers(4)]
    a, b = np.sort(rng.uniform(0.1, 0.9, 2)).round(2).tolist()
    law, weights = [
        ({}, [(lattice.under_beta(2, 7) + lattice.at(0.7)) / 2]),
        ({"under": "low"}, [lattice.under_beta(2, 7)]),
        ({"at": a}, [lattice.at(a)]),
        ({"at": [a, b], "weights": [3, 1]}, [0.75 * lattice.at(a) + 0.25 * lattice.at(b)]),
        ({"at": "worst"}, map(lattice.at, np.linspace(0, 1, 201))),
        ({"over": [a, b]}, map(lattice.at, np.linspace(a, b, 101))),
    ][rng.integers(6 if ranges else 5)]
    return keys | law, [loss * weight for weight in weights]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    horizon, count = int(rng.integers(8, 14)), int(rng.integers(2, 4))
    lattice, names = Lattice(horizon, count), ["low", "high", "neither"][:count]
    hypotheses = [
        Hypothesis("low", stats.beta(2, 7), max_error_to={"high": 0.15}),
        Hypothesis("high", 0.7, max_error=0.25),
        Hypothesis("neither"),
    ][:count]
    rows = [(lattice.under_beta(2, 7) * lattice.accepts(1), 0.15), (lattice.at(0.7) * ~lattice.accepts(1), 0.25)]
    limits = [Limit("accept", decision="low", under="low", min=0.6)]
    rows.append((lattice.under_beta(2, 7) * ~lattice.accepts(0), 0.4))
    for _ in range(rng.integers(1, 3)):
        keys, own = random_figure(rng, lattice, names, ranges=True)
        least = lattice.least(own, rows)
        bound = round(least * rng.uniform(1.05, 1.3) + 0.02, 4)
        if keys["of"] not in ("longer", "accept") or bound < 1:
            limits.append(Limit(**keys, max=bound))
            rows += [(row, bound) for row in own]
    keys, objectives = random_figure(rng, lattice, names, ranges=False)
    problem = Problem(
        Bernoulli(), hypotheses, horizon=horizon, monotone=False, limits=limits, objective=Objective(**keys)
    )
    return problem, lattice.least(objectives, rows)


@pytest.mark.parametrize("seed", range(16))
def test_random_limits_and_objectives_against_brute_force(seed):
    problem, least = random_problem(seed)
    design = jde_lp.design(problem)
    on_a_ladder = any(
        wish.at == "worst" or getattr(wish, "over", None) for wish in (*problem.limits, problem.objective) if wish
    )
    assert design.objective_value == pytest.approx(least, rel=1e-3 if on_a_ladder else 2e-6, abs=1e-7)
    assert design.certified
    seen = design.simulate(20_000)
    for limit, simulated in zip(design.limits, seen.limits, strict=True):
        assert simulated["value"] == pytest.approx(limit["value"], abs=4.5 * simulated["value_se"] + 3e-4)
    assert seen.objective_value == pytest.approx(design.objective_value, abs=4.5 * seen.objective_value_se + 3e-4)


def test_ties_go_to_the_fewest_samples():
    design = jde_lp.design(lot(objective=Objective(of="longer", than=50)))
    assert design.objective_value == pytest.approx(0, abs=1e-8)
    assert design.expected_samples == pytest.approx(jde_lp.design(lot(horizon=50)).expected_samples, rel=1e-4)


def test_the_most_power_is_neyman_and_pearsons_and_the_test_is_curtailed():
    free = replace(HIGH, max_error=None)
    design = jde_lp.design(
        lot(hypotheses=(LOW, free), horizon=20, objective=Objective([0.4], of="accept", decision="low"))
    )
    cut = stats.binom.isf(0.05, 20, 0.2)
    coin = (0.05 - stats.binom.sf(cut, 20, 0.2)) / stats.binom.pmf(cut, 20, 0.2)
    missed = stats.binom.cdf(cut, 20, 0.4) - coin * stats.binom.pmf(cut, 20, 0.4)
    assert design.objective_value == pytest.approx(missed, rel=1e-6)
    assert design.expected_samples < 18
    assert design.fixed_samples == 20


def test_a_first_hypothesis_without_a_limit_keeps_its_plain_p_value():
    objective = Objective(0.2, of="accept", decision="high")
    design = jde_lp.design(
        lot(hypotheses=(replace(LOW, max_error=None), HIGH), horizon=None, looks=[30], objective=objective)
    )
    run = design.run(pd.Series([0, 0, 1, 0, 0, 0] * 5))
    assert (run.name, run.warnings) == ("low", [])
    assert run.p_value == pytest.approx(stats.binom.sf(4, 30, 0.2), rel=1e-3)


def test_a_price_is_what_a_looser_limit_gains_in_the_objective():
    problem = jde_lp.load_problem("budget")
    looser = replace(problem, limits=[replace(problem.limits[0], max=15 * 1.001)])
    design = jde_lp.design(problem)
    gain = design.objective_value - jde_lp.design(looser).objective_value
    assert gain == pytest.approx(design.limits[-1]["price"] / 1000, rel=0.02)
    assert (design.limits[-1]["hypothesis"], design.limits[-1]["limit"]) == (None, "samples")


def test_futility_at_chosen_looks():
    looks, lattice = [4, 8, 12, 16], Lattice(16, 2)
    low, high = Hypothesis("low", 0.2, max_error=0.1, accept_early=[2]), Hypothesis("high", 0.6, max_error=0.1)
    design = jde_lp.design(Problem(Bernoulli(), [low, high], looks=looks, monotone=False))
    barred = lattice.stops & (~np.isin(lattice.n, looks) | (lattice.accepts(0) & np.isin(lattice.n, [4, 12])))
    errors = [(lattice.at(0.2) * lattice.accepts(1), 0.1), (lattice.at(0.6) * lattice.accepts(0), 0.1)]
    least = lattice.least([lattice.n * (lattice.at(0.2) + lattice.at(0.6)) / 2], errors, barred)
    assert design.expected_samples == pytest.approx(least, rel=1e-6)
    assert design.model()["hypothesis"][0]["accept_early"] == (2,)


def test_the_estimate_under_max_mae_is_the_posterior_median(shipped):
    design = shipped("absolute_error")
    x = np.random.default_rng(0).random((300, 80)) < 0.25
    runs = design.apply(x, seed=0)
    k = np.where(np.arange(80) < runs["samples"].to_numpy()[:, None], x, 0).sum(axis=1)
    a = np.array([2, 12])[runs["decision"]] + k
    assert runs["estimate"].to_numpy() == pytest.approx(special.betaincinv(a, 18 + runs["samples"] - k, 0.5), abs=2e-6)
    seen = design.simulate(100_000)
    for limit, simulated in zip(design.limits, seen.limits, strict=True):
        assert simulated["value"] == pytest.approx(limit["value"], abs=4.5 * simulated["value_se"])
    assert seen.mse == pytest.approx(design.mse, abs=4.5 * seen.mse_se.max())


def normal(*limits, **keys):
    null, effect = (
        Hypothesis("null", region=[-np.inf, 0], max_error=0.05),
        Hypothesis("effect", region=[0.5, np.inf], max_error=0.1),
    )
    return Problem(NormalMean(1), keys.pop("hypotheses", [null, effect]), looks=[10, 20, 30, 45], limits=limits, **keys)


def test_on_a_grid_the_real_figures_keep_the_limits():
    limits = Limit("longer", than=30, over=[0, 0.5], max=0.15), Limit("accept", decision="effect", at=0.35, min=0.66)
    design = jde_lp.design(normal(*limits))
    assert design.certified
    for theta, expected in ((design.limits[-2]["worst_theta"], 0.15), (0.35, 0.66)):
        runs = design.apply(np.random.default_rng(1).normal(theta, 1, (100_000, 45)))
        share = (runs["samples"] > 30 if expected < 0.5 else runs["decision"] == 1).mean()
        assert share == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("problem", [lot(Limit("samples", at=0.3, max=20)), normal(Limit("samples", at=0.25, max=18))])
def test_a_conflict_is_named_with_the_nearest_bound(problem):
    with pytest.raises(jde_lp.InfeasibleError, match=r"In conflict: max_error.*E\[τ\] at") as raised:
        jde_lp.design(problem)
    (bound,) = raised.value.values["nearest"].values()
    assert (None, "samples") in raised.value.conflict
    least = jde_lp.design(replace(problem, limits=[], objective=Objective(problem.limits[0].at))).expected_samples
    assert least <= bound <= 1.02 * least
    assert jde_lp.design(replace(problem, limits=[replace(problem.limits[0], max=bound)])).certified


@pytest.mark.parametrize("name", ["rarely_long", "budget", "go_consider_stop"])
def test_every_way_gives_the_same_optimum(name, shipped, tmp_path):
    design = shipped(name)
    problem, value = design.problem, design.objective_value
    start = jde_lp.warm_start(problem)
    start.save(tmp_path / "start.json")
    for options in ({"method": "full-lp"}, {"solver": "gurobi"}, {"solver": "cbc"}, {"start": tmp_path / "start.json"}):
        if options != {"method": "full-lp"} or name == "budget":
            assert jde_lp.design(problem, **options).objective_value == pytest.approx(value, rel=1e-5)
    assert jde_lp.design(problem, method="gradient").objective_value == pytest.approx(value, rel=0.02)
    pure = jde_lp.design(problem, deterministic=True)
    assert not pure.randomised
    assert max(limit["use"] for limit in pure.limits) <= 1 + 1e-9
    jde_lp.export(problem, tmp_path / "lp.mps", reduced=True)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "lp.mps"))
    highs.run()
    highs.writeSolution(str(tmp_path / "lp.sol"), 0)
    assert -highs.getObjectiveValue() == pytest.approx(value, rel=1e-5)
    assert jde_lp.design(problem, solution=tmp_path / "lp.sol").objective_value == pytest.approx(value, rel=1e-5)
    rows = jde_lp.sweep(problem, scale=[1, 1.1]).rows
    swept = [row.get("objective_value", row["expected_samples"]) for row in rows]
    assert swept[0] == pytest.approx(value, rel=1e-5)
    assert swept[1] < 0.99 * value
    design.save(tmp_path / "d.npz")
    assert jde_lp.load_design(tmp_path / "d.npz").to_dict() == design.to_dict()


def test_a_stored_design_keeps_a_functions_figure_and_not_the_function(tmp_path):
    failures = Limit(lambda n, statistic, decision: n - statistic[0], at=0.2, max=18.2, name="failures")
    design = jde_lp.design(lot(failures))
    assert design.limits[-1]["use"] == pytest.approx(1, abs=1e-6)
    design.save(tmp_path / "d.npz")
    stored = jde_lp.load_design(tmp_path / "d.npz")
    assert stored.limits == design.limits
    assert stored.simulate(1000).to_dict()["limits"][-1]["value"] is None
    with pytest.raises(jde_lp.InputError, match="does not keep"):
        jde_lp.design(stored.problem)


def test_a_replan_keeps_the_null_and_says_what_gives_way():
    design = jde_lp.design(normal(Limit("samples", at=0.25, max=27.4)))
    late = design.replan([10, 33, 45], 1)
    assert late.error[0] <= 0.05 * 1.001
    assert [warning.code for warning in late.warnings] == ["power_gives_way"]


@pytest.mark.parametrize("name", ["phase_two", "five_looks", "non_binding", "budget"])
def test_the_figures_follow_from_the_problem_and_the_rule_alone(name, shipped):
    design = shipped(name)
    figures = figures_of(design.problem, record_of(design).rule)
    assert figures.objective.value == pytest.approx(design.objective_value, rel=1e-3)
    assert figures.error == pytest.approx(design.error, rel=1e-3)
    assert figures.samples_by_hypothesis == pytest.approx(design.expected_samples_by_hypothesis, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Limit("longer", max=0.1), "than"),
        (lambda: Limit("samples", than=3, max=9), "than"),
        (lambda: Limit("samples", min=9), "min"),
        (lambda: Limit("samples"), "max"),
        (lambda: Limit("accept", decision="low", max=1.5), "max"),
        (lambda: Limit("samples", at=0.2, over=[0, 1], max=9), "over"),
        (lambda: lot(Limit("accept", decision="lo", max=0.1)), "decision"),
        (lambda: lot(Limit("samples", at=1.2, max=9)), "at"),
        (lambda: lot(Limit("samples", under="low", max=9)), "under"),
        (lambda: lot(hypotheses=(LOW, replace(HIGH, max_error=None))), "max_error"),
        (lambda: lot(hypotheses=(LOW, Hypothesis("unsure"), HIGH)), "max_error"),
        (lambda: lot(hypotheses=(replace(LOW, accept_early=[61]), HIGH)), "accept_early"),
        (lambda: Hypothesis("h", stats.beta(2, 2), max_mse=0.1, max_mae=0.1), "max_mae"),
        (lambda: jde_lp.design(lot(Limit(lambda n, t, d: n - 5.0, max=9))), "of"),
    ],
)
def test_bad_input_names_its_field(make, field):
    with pytest.raises(jde_lp.InputError) as raised:
        make()
    assert raised.value.field == field
