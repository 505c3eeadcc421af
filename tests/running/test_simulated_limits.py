"""A simulation counts each limit as the design does."""

import pytest


@pytest.mark.parametrize("name", ["cautious_start", "non_binding"])
def test_spending_counts_up_to_its_look_and_futility_only_where_it_binds(shipped, name):
    design = shipped(name)
    simulated = design.simulate(400_000)
    for designed, seen in zip(design.limits, simulated.limits, strict=True):
        assert seen["value"] == pytest.approx(designed["value"], abs=4 * seen["value_se"] + 2e-5), seen["name"]
    assert simulated.expected_samples == pytest.approx(design.expected_samples, rel=0.003)
