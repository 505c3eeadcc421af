"""A rule's errors on the continuous model, where the grid can misjudge them."""

import re

import numpy as np
import pytest
from scipy import stats

import jde_lp
from jde_lp import Grid, Hypothesis, NormalMean, Problem
from jde_lp.grid import ladder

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
def test_a_given_grid_that_misjudges_an_error_is_warned_of_with_the_true_figure(max_mse, points):
    design = jde_lp.design(dodging(max_mse, grid=Grid(points=points)))
    (share,) = re.findall(r"exceeds max_error = 0.05 of 'low' by ([\d.]+)%", " ".join(design.warnings))
    assert float(share) / 100 == pytest.approx(excess_at_the_first_look(design), abs=0.005)


@pytest.fixture
def hasty(monkeypatch):
    """Levels so coarse that they misjudge the errors, and yet count as settled."""
    monkeypatch.setattr(ladder, "LEVELS", {1: (8, 10, 15, 60, 240, 960)})
    monkeypatch.setattr(ladder, "_LEAST_GROWTH", 1.0)
    monkeypatch.setattr(ladder, "_MOST_GROWTH", 6.0)
    monkeypatch.setattr(ladder, "_AIM", 1e-3)
    monkeypatch.setattr("jde_lp.designing.refinement.Refined.settled", property(lambda self: self.error is not None))


def test_a_level_that_settles_by_chance_is_refined_further(hasty, monkeypatch):
    design = jde_lp.design(dodging(0.16))
    assert design.certified
    assert excess_at_the_first_look(design) <= 0.01
    assert not any("exceeds" in warning for warning in design.warnings)
    monkeypatch.setattr("jde_lp.designing.verification._FURTHER_LEVELS", 0)
    assert excess_at_the_first_look(jde_lp.design(dodging(0.16))) > 0.01


def test_a_sweep_refines_further_too(hasty):
    rows = jde_lp.sweep(dodging(0.16), max_mse=[0.16, 0.159]).rows
    assert [row["status"] for row in rows] == ["optimal"] * 2
    assert not any("exceeds" in warning for row in rows for warning in row["warnings"])
