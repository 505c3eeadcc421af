import math

import numpy as np
import pytest
from scipy import stats

import jde_lp
from jde_lp import Grid, Hypothesis, NormalMean, Problem
from jde_lp.api.result import record_of
from jde_lp.designing.replanning.nudge import nudged
from jde_lp.grid.ladder import AdaptiveGrids
from jde_lp.running.inference import convolution
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.progress import Tracker

NULL = Hypothesis("none", region=[-math.inf, 0], max_error=0.025)
EFFECT = Hypothesis("effect", region=[0.04, math.inf], max_error=0.2)


def look_by_look(monkeypatch, problem, rule):
    monkeypatch.setattr(convolution, "_LONG_TEST", math.inf)
    return convolution.SumLaw(problem, rule)


def test_an_interpolated_rule_keeps_its_limits_and_is_near_the_optimum(monkeypatch):
    design = jde_lp.design(Problem(NormalMean(variance=1), [NULL, EFFECT], horizon=6000))
    assert (design.method, design.lower_bound, design.certified) == ("interpolation", 0, False)
    law = look_by_look(monkeypatch, design.problem, record_of(design).rule)
    null, effect = law.characteristics(0), law.characteristics(0.04)
    assert design.error == pytest.approx([null.accept[1], effect.accept[0]], rel=1e-5)
    assert (design.error <= np.array([0.025, 0.2]) * 1.001).all()
    assert design.expected_samples == pytest.approx((null.expected_samples + effect.expected_samples) / 2, rel=1e-5)
    assert 1 < design.expected_samples / 2664.3 < 1.005  # the certified optimum of method="lp"
    assert len(design.rule_table(rows=10)) == 10


def test_an_interpolated_rule_has_its_own_error_over_a_prior():
    prior = stats.gamma(4, 0.005, 0.01)
    hypotheses = [NULL, Hypothesis("effect", prior=prior, max_error=0.2)]
    design = jde_lp.design(Problem(NormalMean(variance=1), hypotheses, horizon=15000, batch=3, min_samples=300))
    law, scores = convolution.SumLaw(design.problem, record_of(design).rule), np.linspace(-4.5, 4.5, 61)
    errors = [law.accept(theta)[0] for theta in prior.ppf(stats.norm.cdf(scores))]
    assert design.error[1] == pytest.approx(np.average(errors, weights=stats.norm.pdf(scores)), rel=1e-3)
    assert design.error[1] <= 0.2 * 1.001
    assert not record_of(design).run_length[:100].any()


def test_stretches_of_looks_agree_with_single_looks_where_cells_appear_and_jump(monkeypatch):
    problem = Problem(NormalMean(variance=1), [NULL, EFFECT], horizon=2100)
    regions = [Regions((np.empty(0),), np.array([2]))]
    for n in range(1, 2100):
        outer, inner = 70 + 9 * (n > 1500), (n - 700) / 30
        sums, choice = ([-outer, -inner, inner, outer], [1, 2, 0, 2, 1]) if inner > 0 else ([outer], [2, 1])
        regions.append(Regions((np.array(sums) / n,), np.array(choice)))
    rule = Rule([*regions, Regions((np.array([0.02]),), np.array([0, 1]))], np.empty((0, 3)))
    quick, slow = convolution.SumLaw(problem, rule), look_by_look(monkeypatch, problem, rule)
    for theta in (-0.03, 0, 0.05):
        assert np.hstack(quick.characteristics(theta)) == pytest.approx(np.hstack(slow.characteristics(theta)), 1e-5)
    later = 900, np.array([[0.03]]), 0.02
    assert quick.chances_after(*later) == pytest.approx(slow.chances_after(*later), rel=1e-5)


def test_interpolation_is_refused_with_few_looks():
    with pytest.raises(jde_lp.InputError, match="at least 5,000 looks"):
        jde_lp.design(Problem(NormalMean(variance=1), [NULL, EFFECT], horizon=6000, looks=5), method="interpolation")


def test_long_work_is_announced_before_it_starts():
    def stop(message):
        assert not message.startswith(("Transitions", "Search"))
        if getattr(message, "code", None) == "takes_long":
            raise KeyboardInterrupt(message)

    problem = Problem(NormalMean(variance=1), [NULL, EFFECT], horizon=4999, binding=False, grid=Grid(points=640))
    with pytest.raises(KeyboardInterrupt, match=r"may take .* fewer points"):
        jde_lp.design(problem, progress=stop)


def test_looks_a_little_off_a_long_plan_keep_the_limits_without_another_lp(monkeypatch):
    record = record_of(jde_lp.design(Problem(NormalMean(variance=1), [NULL, EFFECT], horizon=6000, looks=40)))
    looks = record.problem.looks[1:].tolist()
    moved = nudged(record, [*looks[:20], looks[20] - 30, *looks[21:]], 20)
    assert all(a is b for a, b in zip(moved.rule.regions[:21], record.rule.regions, strict=False))
    law = look_by_look(monkeypatch, moved.problem, moved.rule)
    assert moved.error == pytest.approx([law.accept(0)[1], law.accept(0.04)[0]], rel=1e-6)
    assert (moved.error <= np.array([0.025, 0.2]) * 1.001).all()
    assert moved.expected_samples == pytest.approx(record.expected_samples, rel=1e-3)
    assert nudged(record, [*looks[:10], *range(looks[10], 6001, 15)], 10) is None  # so many more looks would err more
    assert nudged(record, [*looks[:-1], 5990], 20) is None


def test_a_grid_that_grows_large_beside_many_priced_thetas_is_announced_before_it_is_built():
    problem = jde_lp.load_problem("shift_in_mean")
    ladder, said = AdaptiveGrids.of(problem, has_start=False, use_mirror=True), []
    ladder._prices = 10**4
    ladder.mesh(0, Tracker(said.append))
    assert said[0].code == "takes_long"
    assert "points = 320" in said[0]
