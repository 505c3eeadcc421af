"""Models that once went wrong, each standing for its kind."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import assert_meets_limits, problem_of
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, NormalMean, Problem

FAULTS = Path(__file__).parents[1] / "faults"


def test_a_rare_way_into_a_costly_state_does_not_lose_the_certificate():
    design = jde_lp.design(jde_lp.load_problem(FAULTS / "rejected.toml"), solver="gurobi")
    assert design.certified
    assert_meets_limits(design, 50_000)


@pytest.mark.parametrize(("batch", "advice"), [(1000, "raise horizon to 170000."), (1, "170000 with batch = 1000.")])
def test_hypotheses_that_are_apart_always_have_a_horizon(batch, advice):
    with pytest.raises(jde_lp.InfeasibleError, match=advice) as caught:
        jde_lp.design(replace(jde_lp.load_problem(FAULTS / "cap.toml"), batch=batch))
    assert caught.value.horizon == np.ceil((2 * stats.norm.isf(0.05) / 0.008) ** 2 / 1000) * 1000


def test_the_rule_has_no_stray_continue_where_it_seldom_goes(shipped):
    """Late on, only data between two hypotheses is worth another sample."""
    table = shipped("shift_in_mean").boundaries().query("n >= 45 and action == 'continue'")
    assert (table.groupby("n").size() == 2).all()
    assert table[["low", "high"]].abs().to_numpy().max() < 1.6


def test_limits_without_a_price_leave_the_decision_to_the_data():
    hypotheses = [Hypothesis(f"h{m}", region=[m, m + 0.2], max_error=0.1) for m in range(3)]
    design = jde_lp.design(Problem(NormalMean(1), hypotheses, looks=[60, 90]))
    assert design.expected_samples == pytest.approx(60)
    assert [limit["price"] for limit in design.limits] == pytest.approx([0, 0, 0], abs=1e-4)
    assert design.boundaries().query("n == 60")["decision"].is_monotonic_increasing
    assert design.error.max() < 0.02


def test_a_design_whose_prior_has_no_variance_still_opens(tmp_path):
    """Such priors passed the check once."""
    design = jde_lp.design(problem_of(NormalMean(1), 9, (0.0, 0.2), (stats.jf_skew_t(4, 4, loc=3), 0.2)))
    design.save(tmp_path / "d.npz")
    with np.load(tmp_path / "d.npz") as stored:
        header = stored["header"].tobytes().replace(b'"a": 4.0, "b": 4.0', b'"a": 1.0, "b": 1.0')
        np.savez(tmp_path / "d.npz", **{**stored, "header": np.frombuffer(header, "u1")})
    loaded = jde_lp.load_design(tmp_path / "d.npz")
    assert loaded.problem.hypotheses[1].prior.to_dict()["a"] == 1
    assert loaded.boundaries().equals(design.boundaries())
