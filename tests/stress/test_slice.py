"""A few quick models of `make stress`. CBC's presolve gets the last two wrong."""

import pytest
from stress.random_models import random_model
from stress.run import checked, true_uses

import jde_lp
from jde_lp.formats.model_file import problem_from_dict


@pytest.mark.parametrize("seed", [0, 2, 4, 5, 6, 7, 9, 18, 134, 286])
def test_a_random_model_is_certified_and_keeps_its_limits_on_raw_data(seed):
    assert checked(seed, runs=4000).faults == []


@pytest.mark.parametrize(("seed", "most"), [(183, 1.005), (164, 1.01)], ids=["a long first step", "errors on purpose"])
def test_the_law_of_the_rule_keeps_the_limits(seed, most):
    assert max(true_uses(jde_lp.design(problem_from_dict(random_model(seed))))) < most


def test_the_test_really_is_longest_at_the_theta_that_is_reported():
    """On the grid a remote θ ties with it, where the real test is 5 % shorter."""
    design = jde_lp.design(problem_from_dict(random_model(168)))
    real = design.operating_characteristics([design.objective_theta])["expected_samples"].item()
    assert real == pytest.approx(design.expected_samples, rel=1e-3)
