"""Among equally good rules, the user gets a sensible one."""

import numpy as np
import pytest
from scipy import stats
from stress.random_models import random_model

import jde_lp
from jde_lp import Bernoulli, Hypothesis, Problem
from jde_lp.formats.model_file import problem_from_dict


def without_polish(monkeypatch, problem):
    with monkeypatch.context() as patch:
        patch.setattr("jde_lp.designing.solving.pipeline.with_ties_broken", lambda problem, *found: found[:2])
        return jde_lp.design(problem)


def error_uses(design):
    return sum(limit["use"] for limit in design.limits if limit["limit"] != "max_mse")


def test_a_limit_without_a_price_is_not_used_up_for_nothing(monkeypatch):
    """Which vertex a solver ends at is chance, so some waste nothing. The least use is the same from any."""
    wasted = []
    for seed, least_use in {22: 0.8767, 286: 3.1003, 55: 3.4795, 133: 0.1003}.items():
        problem = problem_from_dict(random_model(seed) | {"monotone": False})
        design, vertex = jde_lp.design(problem), without_polish(monkeypatch, problem)
        assert design.certified
        assert design.expected_samples == pytest.approx(vertex.expected_samples, rel=1e-9)
        assert error_uses(design) == pytest.approx(least_use, abs=0.01)
        wasted.append(error_uses(vertex) - error_uses(design))
    assert sorted(wasted)[-2] > 0.1


@pytest.mark.parametrize("method", ["lp", "full-lp"])
@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_where_only_the_mse_binds_each_look_has_one_threshold_between_the_decisions(method, solver):
    hypotheses = [
        Hypothesis("low", stats.uniform(0.05, 0.3), max_error=0.2, max_mse=0.003),
        Hypothesis("high", stats.uniform(0.45, 0.4), max_error=0.05, max_mse=0.006),
    ]
    design = jde_lp.design(
        Problem(Bernoulli(), hypotheses, horizon=40, mse_counts="always"), method=method, solver=solver
    )
    assert [limit["price"] for limit in design.limits if limit["limit"] == "max_error"] == pytest.approx(
        [0, 0], abs=1e-6
    )
    for _, look in design.boundaries().query("action == 'stop'").groupby("n"):
        assert (np.diff(look["decision"].to_numpy(dtype=int)) >= 0).all()


def test_neighbouring_split_cells_become_one():
    design = jde_lp.design(problem_from_dict(random_model(48)))
    assert design.boundaries().groupby("n").size().max() <= 9
    for limit, hypothesis in zip(design.limits, design.problem.hypotheses, strict=False):
        accepted = design.operating_characteristics([limit["worst_theta"]])[f"accept {hypothesis.name}"][0]
        assert 1 - accepted == pytest.approx(limit["value"], rel=0.01)
