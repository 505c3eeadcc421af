"""A rule's errors on the continuous model, where the grid can misjudge them."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from designing.normal_errors import accepted
from scipy import stats

import jde_lp
from jde_lp import Exponential, Grid, Hypothesis, NormalMean, Problem
from jde_lp.designing.figures import gauges
from jde_lp.designing.solving import pipeline, refinement
from jde_lp.designing.solving.margins import mending
from jde_lp.designing.solving.refinement import refine
from jde_lp.grid import ladder
from jde_lp.model.figure import Peak
from jde_lp.model.limits import requirements_of
from jde_lp.support.progress import Tracker

FIRST_LOOK = 4


def dodging(max_mse, **keywords):
    """The MSE limit makes the test err on purpose at the first look, far inside the region of "low"."""
    low = Hypothesis("low", stats.uniform(-3, 3), region=[-np.inf, 0], max_error=0.05, max_mse=max_mse)
    high = Hypothesis("high", region=[2.5, np.inf], max_error=0.05)
    return Problem(NormalMean(1), [low, high], looks=[FIRST_LOOK, 12], min_samples=FIRST_LOOK, **keywords)


def excess_at_the_first_look(design):
    wrong = design.boundaries().query(f"n == {FIRST_LOOK} and name == 'high'")
    law = stats.norm(np.linspace(-8, 0, 4001)[:, None], FIRST_LOOK**-0.5)
    return (law.cdf(wrong["high"]) - law.cdf(wrong["low"])).sum(axis=1).max() / 0.05 - 1


@pytest.mark.parametrize(("max_mse", "points"), [(0.165, 40), (0.16, 30), (0.155, 60)])
def test_a_given_grid_that_misjudges_an_error_still_keeps_the_limit(max_mse, points):
    design = jde_lp.design(dodging(max_mse, grid=Grid(points=points)))
    assert excess_at_the_first_look(design) <= design.limits[0]["use"] - 1 + 2e-4 <= 0.001


@pytest.mark.parametrize("points", [24, 60, None])
@pytest.mark.parametrize("method", ["lp", "gradient"])
def test_the_figure_beside_a_regions_limit_is_the_real_one(points, method):
    problem = replace(jde_lp.load_problem("five_looks"), grid=Grid(points=points))
    design = jde_lp.design(problem, method=method)
    real = [accepted(design, 0)[1], accepted(design, problem.hypotheses[1].region[0])[0]]
    assert [limit["value"] for limit in design.limits] == design.error.tolist() == pytest.approx(real, rel=2e-4)
    assert max(real) <= 1.001 * 0.05


def test_the_figures_beside_a_priors_limits_are_the_real_ones():
    hypotheses = [
        Hypothesis("low", stats.uniform(-1, 1), max_error=0.05, max_mse=0.05),
        Hypothesis("high", stats.uniform(0.5, 1), max_error=0.02),
    ]
    design = jde_lp.design(Problem(NormalMean(1), hypotheses, looks=[3, 6, 12, 20], grid=Grid(points=16)))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    real = [weights / 2 @ [accepted(design, at + x / 2)[1 - m] for x in nodes] for m, at in enumerate((-0.5, 1))]
    assert design.error == pytest.approx(real, rel=1e-3)
    seen = design.simulate(1_000_000, seed=0).limits[2]
    assert design.mse[0] == pytest.approx(seen["value"], abs=4 * seen["value_se"])
    assert max(limit["use"] for limit in design.limits) <= 1.01


def test_a_rivals_prior_within_a_region_cannot_break_its_limit():
    null = Hypothesis("null", region=[-np.inf, 0], max_error=0.05)
    effect = Hypothesis("effect", stats.norm(1.2, 0.8), max_error=0.25)
    design = jde_lp.design(Problem(NormalMean(1), [null, effect], looks=[2, 5, 12], grid=Grid(points=60)))
    assert max(accepted(design, theta)[1] for theta in np.linspace(-5, 0, 76)) <= 1.001 * 0.05


def test_a_limit_that_tightening_cannot_save_is_refused(monkeypatch):
    monkeypatch.setattr("jde_lp.designing.solving.loop.MOST_REPAIRS", 30)
    monkeypatch.setattr("jde_lp.designing.solving.margins.widened_margin", lambda margin, use, attempt: margin)
    monkeypatch.setattr("jde_lp.designing.solving.margins.steeper_tapers", lambda *arguments: [])
    with pytest.raises(jde_lp.SolverError, match=r"exceeds max_error = 0.05 of 'low' by \d"):
        jde_lp.design(dodging(0.16, grid=Grid(points=30)))


@pytest.fixture
def hasty(monkeypatch):
    """Levels so coarse that they misjudge the errors, and yet count as settled."""
    monkeypatch.setattr(ladder, "LEVELS", {1: (8, 10, 15, 60, 240, 960)})
    monkeypatch.setattr(ladder, "_LEAST_GROWTH", 1.0)
    monkeypatch.setattr(ladder, "_MOST_GROWTH", 6.0)
    monkeypatch.setattr(ladder, "_AIM", 1e-3)
    monkeypatch.setattr(
        "jde_lp.designing.solving.refinement.Refined.settled", property(lambda self: self.error is not None)
    )


def test_a_level_that_settles_by_chance_is_refined_further(hasty, monkeypatch):
    design = jde_lp.design(dodging(0.165))
    assert design.certified
    assert excess_at_the_first_look(design) <= 0.001
    monkeypatch.setattr("jde_lp.designing.solving.pipeline._FURTHER_LEVELS", 0)
    coarse = jde_lp.design(dodging(0.165))
    assert coarse.grid_points < design.grid_points
    assert excess_at_the_first_look(coarse) <= 0.001


def test_a_sweep_keeps_the_real_limits_too(hasty):
    rows = jde_lp.sweep(dodging(0.16), max_mse=[0.16, 0.159]).rows
    assert [row["status"] for row in rows] == ["optimal"] * 2
    assert max(max(row["error"]) for row in rows) <= 1.001 * 0.05


def test_a_margin_that_proves_far_too_wide_gives_way_to_a_finer_grid(monkeypatch):
    hypotheses = [
        Hypothesis("low", region=[-np.inf, 0], max_error=0.05),
        Hypothesis("high", region=[1, np.inf], max_error=0.1),
    ]
    problem, real, calls = Problem(NormalMean(1), hypotheses, horizon=14), gauges.real_losses, count()
    plain = jde_lp.design(problem)

    def leaping(*arguments):
        """Only the first solution seems to exceed its limits."""
        factor = 1 if next(calls) else 1.009
        return {own: [peak._replace(value=factor * peak.value)] for own, (peak, *_) in real(*arguments).items()}

    monkeypatch.setattr(gauges, "real_losses", leaping)
    design = jde_lp.design(problem)
    assert design.grid_points > plain.grid_points
    assert design.expected_samples == pytest.approx(plain.expected_samples, rel=1e-3)


def test_the_taper_for_the_highest_peak_keeps_that_for_a_lesser_one():
    problem = dodging(0.2)
    priced = refine(problem, None, Tracker()).priced
    requirement = next(r for r in requirements_of(problem) if r.hypothesis == 0 and r.pieces)
    uses = [(requirement, Peak(1.005, -3.5)), (requirement, Peak(1.002, -1.5))]
    before, mended = priced.grid.adjustments, mending(problem, priced, uses, 0)
    for _, use in uses:
        earlier, now = (own.tapers[requirement.identity].at(use.theta) for own in (before, mended))
        assert now - earlier >= use.value - 1


def test_an_overuse_at_the_facing_end_is_mended_with_a_greater_one_deep_in_the_region(monkeypatch):
    real, mend, calls, mended = gauges.real_losses, pipeline.mending, count(), []

    def with_two_peaks(*arguments):
        found = real(*arguments)
        low = [] if next(calls) else [figure for figure in found if figure.hypothesis == 0 and figure.pieces]
        return found | {figure: [Peak(0.05 * 1.005, -2.0), Peak(0.05 * 1.002, 0.0)] for figure in low}

    monkeypatch.setattr(gauges, "real_losses", with_two_peaks)
    monkeypatch.setattr(pipeline, "mending", lambda *arguments: mended.append(mend(*arguments)) or mended[-1])
    jde_lp.design(dodging(0.2))
    ((identity, taper),) = mended[-1].tapers.items()
    assert taper.at(-2.0) >= 0.005
    assert mended[-1].margins[identity] == pytest.approx(0.002, rel=0.01)


def three_rates(**keywords):
    regions = {(0, 1): 0.02, (2, 4): 0.005, (9, np.inf): 0.1}
    hypotheses = [Hypothesis(f"from {ends[0]}", region=ends, max_error=limit) for ends, limit in regions.items()]
    return Problem(Exponential(), hypotheses, **keywords)


def test_a_long_test_foresees_its_margins_at_a_small_cost(monkeypatch):
    real, checks = gauges.real_losses, []
    monkeypatch.setattr(gauges, "real_losses", lambda *arguments: checks.append(len(arguments[2])) or real(*arguments))
    foreseen, solutions = jde_lp.design(three_rates(horizon=60)), np.count_nonzero(checks)
    monkeypatch.setattr(pipeline, "with_foreseen_margins", lambda _, refined, __: refined.priced)
    mended = jde_lp.design(three_rates(horizon=60))
    assert (solutions, np.count_nonzero(checks)) == (1, 3)
    assert foreseen.certified
    assert foreseen.worst_error == pytest.approx([0.02, 0.005, 0.1], rel=3e-3)
    assert foreseen.expected_samples == pytest.approx(mended.expected_samples, rel=5e-4)


@pytest.mark.parametrize(("max_mse", "is_held"), [(0.5, True), (0.04, False)])
def test_the_drift_of_an_mse_limit_is_held_back_only_where_that_proves_free(monkeypatch, max_mse, is_held):
    drift, calls = refinement._drift, count()

    def misjudging_once(coarser, finer):
        is_mse = np.array([r.loss.judges_estimate for r in finer.terms.requirements])
        return *drift(coarser, finer)[:2], 0.1 * is_mse * (next(calls) == 0)

    some = Hypothesis("some", stats.uniform(1, 1), max_error=0.1, max_mse=max_mse)
    problem = Problem(jde_lp.NormalMean(variance=1), [Hypothesis("none", 0, max_error=0.1), some], horizon=30, batch=5)
    plain = refinement.refine(problem, None, Tracker()).priced.grid
    monkeypatch.setattr(refinement, "_drift", misjudging_once)
    grid = refinement.refine(problem, None, Tracker()).priced.grid
    assert list(grid.adjustments.margins.values()) == [0.1] * is_held
    assert (grid.mesh.states == plain.mesh.states) == is_held


def test_the_time_limit_reaches_into_the_stopped_law(monkeypatch):
    def progress(message):
        if message.endswith("continuous model, after 5 observations"):
            monkeypatch.setattr(Tracker, "remaining", 0)

    with pytest.raises(jde_lp.SolverError, match="time limit"):
        jde_lp.design(three_rates(looks=[5, 20, 60]), progress=progress)
