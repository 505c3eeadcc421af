"""A simulation counts each limit as the design does."""

from dataclasses import replace

import pytest

import jde_lp


@pytest.mark.parametrize(("binding", "max_spent"), [(True, "obrien-fleming"), (False, None)])
def test_spending_counts_up_to_its_look_and_futility_only_where_it_binds(binding, max_spent):
    problem = jde_lp.load_problem("five_looks")
    null, effect = problem.hypotheses
    design = jde_lp.design(replace(problem, hypotheses=[replace(null, max_spent=max_spent), effect], binding=binding))
    simulated = design.simulate(400_000)
    for designed, seen in zip(design.limits, simulated.limits, strict=True):
        assert seen["value"] == pytest.approx(designed["value"], abs=4 * seen["value_se"] + 2e-5), seen["name"]
    assert simulated.expected_samples == pytest.approx(design.expected_samples, rel=0.003)
