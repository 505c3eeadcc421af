"""Designs of the family large-sample, and their use."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, InputError, LargeSample, NormalMean, Problem
from jde_lp.model.likelihood import analysis_of

INF = math.inf
NO_BENEFIT = Hypothesis("no benefit", region=[1, INF], max_error=0.025)


def test_survival_has_the_reference_boundaries(shipped):
    design = shipped("survival")
    assert design.expected_samples == pytest.approx(314.42, abs=0.03)
    stops = design.boundaries().query("name == 'benefit'")
    z = np.sqrt(stops["n"] / 4) * -np.log(stops["high"])
    assert z.tolist() == pytest.approx([2.694, 2.471, 2.011], abs=0.006)


def test_fixed_sizes_are_the_textbooks(shipped):
    z_alpha, z_beta = stats.norm.isf([0.025, 0.2])
    pooled, own = 0.051 * 0.949 / 0.16, 0.05 * 0.95 / 0.8 + 0.055 * 0.945 / 0.2
    fleiss = (z_alpha * math.sqrt(pooled) + z_beta * math.sqrt(own)) ** 2 / 0.005**2
    assert shipped("web_lift").fixed_samples == pytest.approx(fleiss, rel=0.01)
    assert shipped("mean_difference").fixed_samples == math.ceil(4.5 * 9 * (z_alpha + stats.norm.isf(0.1)) ** 2)
    assert not any(shipped(name).warnings for name in ("survival", "web_lift", "mean_difference"))


@pytest.mark.parametrize(
    ("family", "null", "effect", "deviation"),
    [
        (LargeSample("mean-difference", deviation=[3, 1], allocation=2), 0, 2, 5.69737810),
        (LargeSample("rate-difference", baseline=0.85), -0.1, 0, 0.720395013),
        (LargeSample("rate-ratio", baseline=0.05, allocation=0.25), 1, 1.1, 10.5762539),
        (LargeSample("odds-ratio", baseline=0.3), 1, 2, 4.14432484),
        (LargeSample("hazard-ratio", allocation=2), 1, 2, 2.25519712),
    ],
)
def test_the_planning_deviation_never_changes(family, null, effect, deviation):
    """A stored rule's boundaries mean a z only together with it."""
    regions = {"null": [-INF, null], "effect": [effect, INF]}
    problem = Problem(family, [Hypothesis(name, region=r, max_error=0.05) for name, r in regions.items()], horizon=9)
    assert analysis_of(problem).deviation == pytest.approx(deviation, rel=1e-7)


@pytest.fixture(scope="module")
def with_prior():
    benefit = Hypothesis("benefit", stats.lognorm(0.1, scale=0.65), max_error=0.1, max_mse=0.0065)
    family = LargeSample("hazard-ratio")
    return jde_lp.design(Problem(family, [NO_BENEFIT, benefit], looks=[100, 200, 400], mse_counts="always"))


def test_a_ratio_with_a_prior_is_a_normal_mean_of_its_logarithm(with_prior):
    null, benefit = with_prior.problem.hypotheses
    linked = [replace(null, region=[0, INF]), replace(benefit, prior=stats.norm(math.log(0.65), 0.1))]
    normal = jde_lp.design(replace(with_prior.problem, likelihood=NormalMean(4), hypotheses=linked))
    assert with_prior.expected_samples == pytest.approx(normal.expected_samples, rel=1e-4)
    assert with_prior.mse[1] == pytest.approx(0.0065, rel=0.01)
    own, other = with_prior.operating_characteristics([0.7]), normal.operating_characteristics([math.log(0.7)])
    assert own.to_numpy()[0, 1:] == pytest.approx(other.to_numpy()[0, 1:], rel=1e-3)
    assert with_prior.simulate(20_000).mse[1] == pytest.approx(0.0065, rel=0.04)


def test_the_posterior_takes_the_datas_standard_error(with_prior):
    errors = [0.16, 0.11, 0.08]  # 0.8 of those planned
    outcome = with_prior.run(pd.DataFrame({"ratio": 0.7, "se": errors}), estimate="ratio", se="se")
    error = errors[outcome.look - 1]
    precision = 0.1**-2 + error**-2
    posterior = stats.norm((math.log(0.65) / 0.1**2 + math.log(0.7) / error**2) / precision, precision**-0.5)
    assert (outcome.name, outcome.plain_estimate) == ("benefit", 0.7)
    assert [outcome.estimate, *outcome.interval] == pytest.approx(np.exp(posterior.ppf([0.5, 0.025, 0.975])), rel=1e-3)


def subjects(rng, runs, size, effect, deviation):
    arm = rng.random((runs, size)) < 2 / 3
    return np.stack([arm, rng.normal(50 + effect * arm, deviation)], axis=-1)


@pytest.mark.parametrize("deviation", [4.5, 18])
def test_results_are_in_the_datas_unit_when_the_plan_was_wrong(shipped, deviation):
    design, effect = shipped("mean_difference"), deviation / 4
    data = subjects(np.random.default_rng(0), 60, design.problem.horizon, effect, deviation)
    outcomes = [design.run(pd.DataFrame(rows, columns=["arm", "y"]), "y", arm="arm", control=0) for rows in data]
    low, high = np.transpose([outcome.confidence_interval for outcome in outcomes])
    rejected = [outcome.name == "gain" for outcome in outcomes]
    assert 0 < sum(rejected) < 60
    assert (low > 0).tolist() == [outcome.p_value < 0.025 for outcome in outcomes] == rejected
    assert np.mean((low < effect) & (effect < high)) > 0.87
    errors = np.array([deviation * math.sqrt(4.5 / outcome.samples) for outcome in outcomes])
    assert np.median((high - low) / errors) == pytest.approx(2 * 1.96, rel=0.15)
    applied = design.apply(data)
    assert applied["samples"].tolist() == [outcome.samples for outcome in outcomes]
    assert applied["decision"].tolist() == [outcome.decision for outcome in outcomes]
    assert applied["estimate"].tolist() == pytest.approx([outcome.plain_estimate for outcome in outcomes])


def test_a_monitor_takes_subjects(shipped):
    design = shipped("mean_difference")
    rows, monitor = subjects(np.random.default_rng(1), 1, design.problem.horizon, 3, 9)[0], design.monitor(seed=0)
    used = next(n for n, row in enumerate(rows, start=1) if monitor.feed(row))
    (arm, value), state = rows[:used].T, monitor.state
    assert state.plain_estimate == pytest.approx(value[arm == 1].mean() - value[arm == 0].mean())
    assert [state.samples, state.decision] == design.apply(rows).iloc[0, :2].tolist()
    for bad in (3.0, (2, 1.0), (1, math.nan), ("a", 1)):
        with pytest.raises(InputError, match="arm"):
            design.monitor(seed=0).update(bad)
    with pytest.raises(InputError, match=r"x\[0, 0, 0\] is 5\d"):
        design.apply(rows[:, ::-1] * [0, 1] + [50, 0])
    for use in (lambda test: test.apply(rows), lambda test: test.monitor(seed=0).update((1, 2.0))):
        with pytest.raises(InputError, match=r"Design\.run"):
            use(shipped("survival"))


def test_data_without_variance_goes_on_and_accepts_the_null_at_the_horizon(shipped):
    design = shipped("mean_difference")
    rows = subjects(np.random.default_rng(2), 1, design.problem.horizon, 30, 0)
    with pytest.warns(UserWarning, match="do not vary"):
        assert design.apply(rows).iloc[0, :2].tolist() == [design.problem.horizon, 0]


def test_a_design_warns_of_a_first_look_that_is_too_small_and_of_a_null_without_a_region():
    null, gain = Hypothesis("null", stats.uniform(-1, 1), max_error=0.05), Hypothesis("gain", 1.0, max_error=0.1)
    problem = Problem(LargeSample("mean-difference", deviation=1), [null, gain], looks=[10, 40, 60])
    small, average = jde_lp.design(problem).warnings
    assert "fewer than 20 subjects (5)" in small
    assert "effect-size" in small
    assert "Give it a region" in average
    assert jde_lp.design(replace(problem, min_samples=40)).warnings == [average]


def test_a_ratio_works_with_every_method_and_file(shipped, tmp_path):
    design = shipped("survival")
    problem = replace(design.problem, grid=jde_lp.Grid(points=60))
    assert jde_lp.design(problem, method="full-lp").expected_samples == pytest.approx(314.42, rel=0.01)
    assert jde_lp.design(problem, method="gradient").expected_samples == pytest.approx(314.42, rel=0.02)
    started = jde_lp.design(design.problem, start=jde_lp.warm_start(design.problem, points=60))
    assert started.expected_samples == pytest.approx(design.expected_samples, rel=1e-3)
    jde_lp.export(problem, tmp_path / "survival.mps")
    solver = highspy.Highs()
    solver.readModel(str(tmp_path / "survival.mps"))
    solver.run()
    assert -solver.getObjectiveValue() == pytest.approx(314.42, rel=0.01)
    design.save(tmp_path / "design.npz")
    loaded = jde_lp.load_design(tmp_path / "design.npz")
    assert loaded.problem == design.problem
    assert loaded.boundaries().equals(design.boundaries())


def test_a_sweep_plans_each_point_for_its_own_null():
    low, high = Hypothesis("low", region=[0, 1], max_error=0.05), Hypothesis("high", region=[2, INF], max_error=0.1)
    problem = Problem(LargeSample("rate-ratio", baseline=0.1, allocation=0.25), [low, high], looks=[400, 800, 1200])
    swept = jde_lp.sweep(problem, max_error=[0.1, 0.04], hypothesis="high").table()
    direct = [replace(problem, hypotheses=[low, replace(high, max_error=limit)]) for limit in (0.1, 0.04)]
    expected = [jde_lp.design(one).expected_samples for one in direct]
    assert swept["expected_samples"].tolist() == pytest.approx(expected, rel=2e-3)


def test_a_long_test_of_a_ratio_takes_a_lattice():
    benefit = Hypothesis("benefit", region=[0, 0.6], max_error=0.2)
    design = jde_lp.design(Problem(LargeSample("hazard-ratio"), [NO_BENEFIT, benefit], horizon=160, min_samples=40))
    linked = [replace(NO_BENEFIT, region=[0, INF]), replace(benefit, region=[-INF, math.log(0.6)])]
    normal = jde_lp.design(replace(design.problem, likelihood=NormalMean(4), hypotheses=linked))
    assert design.expected_samples == pytest.approx(normal.expected_samples, rel=1e-4)


def test_a_side_beyond_any_rate_is_planned_with_the_arms_swapped():
    same = Hypothesis("same", region=[0, 0], max_error=0.05)
    other = Hypothesis("other", region=[[-1, -0.1], [0.1, 1]], max_error=0.2)
    design = jde_lp.design(Problem(LargeSample("rate-difference", baseline=0.05), [same, other], looks=2))
    upwards = replace(design.problem, hypotheses=[same, replace(other, region=[0.1, 1])])
    assert analysis_of(design.problem).deviation == pytest.approx(analysis_of(upwards).deviation, rel=1e-3)
    assert design.simulate(20_000).error == pytest.approx([0.05, 0.2], abs=0.025)


@pytest.mark.parametrize(
    ("effect", "keys", "complaint"),
    [
        ("risk", {}, "Unknown effect"),
        ("rate-ratio", {}, "needs 'baseline'"),
        ("rate-ratio", {"baseline": 1}, "baseline must be between 0 and 1"),
        ("rate-ratio", {"baseline": [0.1, 0.2]}, "baseline must be a finite number"),
        ("rate-ratio", {"baseline": 0.6}, "'up'.* treatment's rate would be 1.2"),
        ("mean-difference", {"deviation": [1, 2, 3]}, r"\[control, treatment\]"),
        ("mean-difference", {"deviation": 0}, "deviation must be greater than 0"),
        ("mean-ratio", {"deviation": 3}, "needs 'baseline'"),
        ("mean-ratio", {"deviation": 3, "baseline": -2}, "baseline must be"),
        ("hazard-ratio", {"baseline": 0.1}, "baseline does not go with"),
        ("hazard-ratio", {"allocation": 0}, "allocation must be"),
    ],
)
def test_bad_planning_values_are_named(effect, keys, complaint):
    hypotheses = [Hypothesis("same", region=[0, 1], max_error=0.05), Hypothesis("up", region=[2, INF], max_error=0.1)]
    with pytest.raises(InputError, match=complaint):
        Problem(LargeSample(effect, **keys), hypotheses, horizon=100)


@pytest.mark.parametrize("effect", [{"region": [-INF, 0]}, {"region": [-1, 0.7]}, {"prior": stats.norm(0.7, 0.1)}])
def test_a_ratio_is_positive(effect):
    with pytest.raises(InputError, match=r"range \(0, inf\) of the hazard ratio"):
        Problem(LargeSample("hazard-ratio"), [NO_BENEFIT, Hypothesis("benefit", max_error=0.2, **effect)], horizon=99)


def test_looks_without_a_statistic_do_not_count_in_the_findings(shipped):
    design, rng = shipped("mean_difference"), np.random.default_rng(3)
    second, third = design.problem.looks[2:4]
    arm = np.arange(third) >= second
    frame = pd.DataFrame({"arm": arm * 1, "y": rng.normal(7 * arm, 9)})
    outcome = design.run(frame, "y", arm="arm", control=0)
    welch = stats.ttest_ind(frame.y[arm], frame.y[~arm], equal_var=False)
    assert (outcome.name, outcome.look) == ("gain", 3)
    assert outcome.confidence_interval == pytest.approx(welch.confidence_interval(), abs=0.01)


def test_a_control_without_events_gives_no_upper_bound(shipped):
    design = shipped("web_lift")
    totals = pd.DataFrame({"arm": [0, 1], "orders": [0, 40], "visitors": [design.problem.looks[1] - 4000, 4000]})
    outcome = design.run(totals, "orders", trials="visitors", arm="arm", control=0)
    assert (outcome.confidence_interval[1], outcome.median_unbiased_estimate) == (INF, None)
    assert "no upper bound" in " ".join(outcome.summary())
