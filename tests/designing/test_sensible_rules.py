"""Better data never gets a worse verdict, and spare data goes to power."""

import itertools
from dataclasses import replace
from functools import cache
from math import inf
from pathlib import Path

import numpy as np
import pytest
from designing.normal_errors import accepted
from scipy import stats
from stress.monotone import reversals_of

import jde_lp
from jde_lp import Bernoulli, EffectSize, Exponential, Grid, Hypothesis, NormalMean, Poisson, Problem


def fault(name):
    return jde_lp.load_problem(Path(__file__).parents[1] / "faults" / f"{name}.toml")


@cache
def designed(name, deterministic=False):
    return jde_lp.design(fault(name), deterministic=deterministic)


def verdict(design, n, value):
    (row,) = design.boundaries().query(f"n == {n} and low <= {value} < high").itertuples()
    return row.name if row.action == "stop" else "continue"


def two_regions(likelihood, null, effect, errors=(0.05, 0.2), **keywords):
    pairs = zip(("null", "effect"), (null, effect), errors, strict=True)
    return Problem(likelihood, [Hypothesis(name, region=r, max_error=e) for name, r, e in pairs], **keywords)


@pytest.mark.parametrize(
    ("name", "most"),
    [("holes", 20.9122), ("wrong_way", inf), ("slivers", 4.8), ("vaccine", 95.55), ("more_is_worse", inf)],
)
def test_a_rule_without_coins_is_monotone(name, most):
    design = designed(name, deterministic=True)
    assert not design.randomised
    assert reversals_of(design) == []
    assert design.lower_bound <= design.expected_samples <= most
    assert max(limit["use"] for limit in design.limits) <= (1 + 1e-9 if design.grid_error == 0 else 1.001)


@pytest.mark.parametrize("seed", range(4))
def test_the_thresholds_of_two_looks_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    first, low, at = int(rng.integers(8, 13)), rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.9)
    problem = two_regions(Bernoulli(), [0, low], [low + 0.35, 1], (0.1, 0.15), looks=[first, 20], objective=[at])
    counts, best = np.arange(first + 1), inf
    mass = stats.binom.pmf(counts, first, np.array([[low], [low + 0.35], [at]]))
    for futile, efficacious in itertools.combinations_with_replacement(range(first + 2), 2):
        going = (counts >= futile) & (counts < efficacious)
        later = stats.binom.sf(np.arange(22)[:, None] - counts - 1, 20 - first, np.array([[[low]], [[low + 0.35]]]))
        rejects = (mass[:2, None] * (going * later + (counts >= efficacious))).sum(axis=2)
        if ((rejects[0] <= 0.1) & (rejects[1] >= 0.85)).any():
            best = min(best, first + (20 - first) * mass[2] @ going)
    assert jde_lp.design(problem, deterministic=True).expected_samples == pytest.approx(best, rel=2e-4)


def test_ties_in_a_gap_that_is_not_the_worst_cost_a_monotone_rule_next_to_nothing():
    """The upper gap has no weight in the objective, so its thresholds tie, and pinning them can cost 2 %."""
    hypotheses = [
        Hypothesis("low", region=[-inf, 51.6171365262877], max_error=0.005971980062121409, probability=20),
        Hypothesis(
            "middle", region=[121.23978135357585, 261.54437092622555], max_error=0.003167351524928308, probability=1
        ),
        Hypothesis("high", region=[661.2938498674704, inf], max_error=0.008909839947886286, probability=20),
    ]
    keys = {"horizon": 57, "objective": "worst", "mse_counts": "always"}
    design = jde_lp.design(Problem(Exponential(), hypotheses, **keys))
    assert not reversals_of(design)
    assert design.gap < 2e-3


def test_an_objective_beyond_the_effect_gets_a_monotone_rule_and_shows_its_cost():
    design, free = designed("far_objective"), jde_lp.design(replace(fault("far_objective"), monotone=False))
    assert verdict(free, 1, 1.5) == "null" != verdict(free, 1, 0)
    assert reversals_of(design) == []
    assert design.lower_bound == pytest.approx(free.expected_samples, rel=2e-3)
    assert 0.01 < design.gap < 0.04
    assert design.lam == pytest.approx(free.lam, rel=0.2)
    assert accepted(design, 0)[1] <= 1.001 * 0.025
    assert accepted(design, 0.5)[0] <= 1.001 * 0.2


FAR = two_regions(Bernoulli(), [0, 0.3], [0.6, 1], horizon=32, min_samples=1, objective=[0.8])


@pytest.mark.parametrize(
    "options", [{"method": "full-lp"}, {"method": "gradient"}, {"solver": "cbc"}, {"solver": "gurobi"}], ids=str
)
def test_every_method_and_solver_keeps_the_masks(options):
    design = jde_lp.design(FAR, **options)
    assert reversals_of(design) == []
    assert design.expected_samples == pytest.approx(jde_lp.design(FAR).expected_samples, rel=0.01)
    assert max(limit["use"] for limit in design.limits) <= 1.001


def test_an_export_and_a_sweep_keep_the_masks(tmp_path):
    from formats.exchange_cases import with_highs

    design = jde_lp.design(FAR)
    assert design.gap > 1e-3
    for reduced in (False, True):
        jde_lp.export(FAR, tmp_path / "x.mps", reduced=reduced)
        assert -with_highs(tmp_path / "x.mps", tmp_path / "x.sol")[0] == pytest.approx(
            design.expected_samples, rel=1e-6
        )
        assert reversals_of(jde_lp.design(FAR, solution=tmp_path / "x.sol")) == []
    assert jde_lp.sweep(FAR, scale=[1]).rows[0]["expected_samples"] == pytest.approx(design.expected_samples)


def test_verdicts_that_no_limit_tells_apart_follow_the_data():
    design = designed("equivalence")
    assert [verdict(design, 90, mean) for mean in (-0.3, 0, 0.3)] == ["low", "equivalent", "high"]
    assert reversals_of(design) == []
    assert design.certified


def test_with_one_look_the_rule_is_the_textbook_test():
    assert designed("one_look").boundaries()["low"].iloc[-1] == pytest.approx(0.196, abs=1e-4)


@pytest.mark.parametrize(
    ("likelihood", "null", "effect", "n", "critical"),
    [
        (NormalMean(4), [-inf, 0], [1, inf], 4000, stats.norm.isf(0.05) * 2 / 4000**0.5),
        (NormalMean(1), [-inf, 0], [0.005, inf], 500_000, stats.norm.isf(0.05) / 500_000**0.5),
        (NormalMean(1), [0, inf], [-inf, -1], 30, -stats.norm.isf(0.05) / 30**0.5),
        (NormalMean(1), [0, 0], [[-inf, -1], [1, inf]], 30, stats.norm.isf(0.025) / 30**0.5),
        (EffectSize(), [-inf, 0], [1, inf], 25, stats.t.isf(0.05, 24)),
        (Exponential(), [0, 1], [3, inf], 30, stats.gamma.ppf(0.05, 30) / 30),
    ],
    ids=["far more than enough", "a large trial", "downwards", "two-sided", "t", "waiting times"],
)
def test_spare_data_gives_the_classical_critical_value(likelihood, null, effect, n, critical):
    design = jde_lp.design(two_regions(likelihood, null, effect, looks=[n, 2 * n]))
    assert design.expected_samples == pytest.approx(n)
    assert design.boundaries().query(f"n == {n}")["low"].iloc[-1] == pytest.approx(critical, rel=1e-3)


def test_what_early_looks_may_not_spend_goes_to_power_at_the_last():
    null = Hypothesis("null", region=[-inf, 0], max_error=0.025, accept_early=False, max_spent="obrien-fleming")
    effect = Hypothesis("effect", region=[0.3, inf], max_error=0.2)
    design = jde_lp.design(Problem(NormalMean(1), [null, effect], looks=[40, 80, 120]))
    z = design.boundaries().query("name == 'effect'").eval("low * n ** 0.5")
    assert z.tolist() == pytest.approx([3.710, 2.511, 1.993], abs=2e-3)  # Lan and DeMets's boundary


@pytest.mark.parametrize("deterministic", [False, True])
def test_spare_counts_give_the_exact_binomial_test(deterministic):
    design = jde_lp.design(two_regions(Bernoulli(), [0, 0.2], [0.6, 1], looks=[50]), deterministic=deterministic)
    size = stats.binom.sf(stats.binom.isf(0.05, 50, 0.2), 50, 0.2)
    assert design.error[0] == pytest.approx(size if deterministic else 0.05, rel=1e-6)
    assert reversals_of(design) == []


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize(
    ("likelihood", "centre", "step"), [(NormalMean(1), 2.0, 0.45), (Bernoulli(), 0.5, 0.2)], ids=["means", "signs"]
)
def test_a_symmetric_model_gets_a_symmetric_rule(likelihood, centre, step, deterministic):
    sides = [[-inf, centre - step], [centre + step, inf]]
    problem = two_regions(likelihood, [centre, centre], sides, (0.05, 0.1), looks=[20, 40, 80])
    design = jde_lp.design(problem, deterministic=deterministic)
    assert reversals_of(design) == []
    table = design.operating_characteristics(centre + step * np.array([-1, -0.4, 0.4, 1]))
    for column in ("accept null", "expected_samples"):
        assert table[column].to_numpy() == pytest.approx(table[column].to_numpy()[::-1], rel=1e-6)


def test_limits_that_only_coins_can_meet_are_infeasible_with_the_horizon_that_would_do():
    problem = two_regions(Bernoulli(), [0, 0.2], [0.4, 1], looks=[32])
    assert jde_lp.design(problem).randomised
    with pytest.raises(jde_lp.InfeasibleError, match=r"Without coin flips.*\n.*horizon to") as raised:
        jde_lp.design(problem, deterministic=True)
    longer = replace(problem, horizon=None, looks=[32, raised.value.horizon])
    assert not jde_lp.design(longer, deterministic=True).randomised


def test_a_limit_that_reads_like_a_power_is_warned_of():
    design = jde_lp.design(two_regions(Bernoulli(), [0, 0.2], [0.4, 1], (0.05, 0.9), looks=[5]))
    assert any("for a power of 0.9, write max_error = 0.1" in warning for warning in design.warnings)


def awkward_problem(seed):
    """Objectives anywhere, hypotheses in any order, and stops that are barred."""
    rng = np.random.default_rng(seed)
    likelihood, theta = [
        (Bernoulli(), lambda u: np.sin(0.75 + u / 3.3) ** 2),
        (Poisson(), lambda u: (1.6 + u / 2) ** 2),
        (NormalMean(1), float),
    ][seed % 3]
    gap = rng.uniform(0.9, 1.2)
    regions = [
        [[-inf, theta(0)], [theta(gap), inf]],
        [[theta(0), theta(0)], [[-inf, theta(-gap)], [theta(gap), inf]]],
        [[-inf, theta(-gap)], [theta(0), theta(0)], [theta(gap), inf]],
    ][rng.integers(3)]
    hypotheses = [
        Hypothesis(f"h{m}", region=regions[m], max_error=rng.uniform(0.05, 0.25), accept_early=rng.random() > 0.15)
        for m in rng.permutation(len(regions))
    ]
    looks = sorted({*rng.integers(1, 40, rng.integers(1, 5)).tolist(), 45})
    grid = Grid(points=120) if seed % 3 == 2 else Grid()
    return Problem(likelihood, hypotheses, looks=looks, objective=[theta(rng.uniform(-2, 2))], grid=grid)


@pytest.mark.parametrize("seed", range(18))
def test_no_random_rule_reverses(seed):
    design = jde_lp.design(awkward_problem(seed), deterministic=bool(seed % 2))
    assert reversals_of(design) == []
    assert design.lower_bound <= design.expected_samples * (1 + 1e-6)
    for hypothesis in design.problem.hypotheses:
        ends = [end for piece in hypothesis.pieces for end in piece if np.isfinite(end)]
        errors = 1 - design.operating_characteristics(ends)[f"accept {hypothesis.name}"]
        assert errors.max() <= 1.001 * hypothesis.max_error


def test_far_from_the_worst_theta_a_test_takes_only_the_samples_that_its_mse_needs():
    far = Hypothesis("far", stats.uniform(0.85, 0.15), region=(0.85, 1), max_error=0.05, max_mse=0.001)
    near = [Hypothesis("low", region=(0, 0.1), max_error=0.05), Hypothesis("mid", region=(0.2, 0.3), max_error=0.05)]
    problem = Problem(Bernoulli(), [*near, far], horizon=200, batch=4, min_samples=4, mse_counts="always")
    worst, mean = (jde_lp.design(own) for own in (replace(problem, objective="worst"), problem))
    assert worst.certified
    assert worst.expected_samples_by_hypothesis[2] < 1.5 * mean.expected_samples_by_hypothesis[2]


def test_in_a_gap_that_is_not_the_worst_a_test_takes_only_the_samples_that_it_needs():
    regions = {(0, 0.032): 0.06, (0.042, 0.07): 0.013, (0.12, 1): 0.008}
    hypotheses = [Hypothesis(f"from {ends[0]}", region=ends, max_error=limit) for ends, limit in regions.items()]
    problem = Problem(Bernoulli(trials=40), hypotheses, horizon=200, batch=2, min_samples=1)
    worst, mean = (jde_lp.design(own) for own in (replace(problem, objective="worst"), problem))
    assert worst.certified
    assert worst.expected_samples_by_hypothesis[2] < 1.5 * mean.expected_samples_by_hypothesis[2]


def test_a_theta_that_no_node_resolves_is_not_taken_for_the_worst():
    """Under a heavy-tailed variance, wide cells far out give such a θ chances that add up to 10¹⁴."""
    hypotheses = [
        Hypothesis("low", stats.uniform(29.0, 0.08), max_error=0.03, probability=3),
        Hypothesis("high", stats.uniform(29.32, 0.0535), max_error=0.022, max_mse=2.33e-4, probability=1),
    ]
    noise, grid = jde_lp.NormalMean(variance=stats.invgamma(4.1, scale=0.345)), jde_lp.Grid(points=[36, 24])
    problem = Problem(noise, hypotheses, horizon=32, batch=4, min_samples=3, objective="worst", grid=grid)
    design = jde_lp.design(replace(problem, mse_counts="always"))
    seen = design.simulate(20_000, theta=[23, 28, 29.15, 29.2, 29.25, 30, 36]).theta
    assert design.expected_samples == pytest.approx(max(row["expected_samples"] for row in seen), rel=0.03)
    assert design.expected_samples < design.fixed_samples
