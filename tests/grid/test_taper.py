"""A margin that is raised where an error is too high."""

import numpy as np
import pytest
from scipy import stats
from stress.random_models import random_model

import jde_lp
from jde_lp.formats.model_file import problem_from_dict
from jde_lp.grid.taper import Taper, steeper_tapers
from jde_lp.model.figure import Peak
from jde_lp.model.limits import error_requirement

NULL = jde_lp.Hypothesis("null", region=[-np.inf, 0], max_error=0.05)
EFFECT = jde_lp.Hypothesis("effect", stats.expon(0.4, 0.6), region=[0.4, np.inf], max_error=0.1, max_mse=0.1)
PROBLEM = jde_lp.Problem(jde_lp.NormalMean(1), [NULL, EFFECT], horizon=50)
TAPER = Taper(np.array([0.4, 1.3, 2.4, 4.0, 9.0]), np.array([0, 0, 0.002, 0.03, 0.4]))


@pytest.mark.parametrize("taper", [TAPER, None])
@pytest.mark.parametrize("theta", [1.0, 2.4, 7.0, 12.0])
@pytest.mark.parametrize("use", [1.001, 1.3])
def test_it_makes_room_at_the_overuse_and_leaves_the_nearer_half_alone(taper, theta, use):
    before, near = taper.at if taper else np.zeros_like, np.linspace(0.4, (0.4 + theta) / 2)
    roomy, tight = steeper_tapers(PROBLEM, error_requirement(PROBLEM, 1), taper, Peak(use, theta))
    assert use * (1 - roomy.at(theta)) <= use * (1 - tight.at(theta)) <= 1 - before(theta)
    assert roomy.at(near) == pytest.approx(before(near))


@pytest.mark.parametrize(("m", "use", "theta"), [(1, 1.01, 0.4), (1, 0.99, 2.0), (1, 5.0, 9.0), (0, 1.01, -2.0)])
def test_it_is_no_remedy_at_the_end_for_too_much_or_where_nothing_is_dodged(m, use, theta):
    assert steeper_tapers(PROBLEM, error_requirement(PROBLEM, m), TAPER, Peak(use, theta)) == []


def test_room_is_not_wasted_where_the_limit_is_dear():
    """Here 1 % of the errors that are made on purpose is worth 0.3 % of E[τ], and they are exceeded by 0.01 %."""
    problem = problem_from_dict(random_model(198))
    without_any_margin = 15.7588
    assert jde_lp.design(problem).expected_samples == pytest.approx(without_any_margin, rel=5e-4)
