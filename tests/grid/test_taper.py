"""A margin that is raised where an error is too high."""

import numpy as np
import pytest

from jde_lp.grid.taper import Taper

THETAS = np.array([0.4, 1.0, 1.3, 1.7, 2.4, 4.0, 9.0])
TAPER = Taper(THETAS, np.array([0, 0, 0, 0.001, 0.002, 0.03, 0.4]), THETAS - 0.4)


@pytest.mark.parametrize("theta", [1.0, 1.5, 2.4, 7.0, 12.0])
@pytest.mark.parametrize("use", [1.001, 1.02, 1.3])
def test_it_makes_room_at_the_overuse_and_leaves_the_facing_end_alone(theta, use):
    steeper = TAPER.steeper(theta, use)
    assert use * (1 - steeper.at(theta)) / (1 - TAPER.at(theta)) <= 1
    assert (steeper.shares >= TAPER.shares).all()
    near = TAPER.depths <= (min(theta, 9) - 0.4) / 2
    assert steeper.shares[near].tolist() == TAPER.shares[near].tolist()


@pytest.mark.parametrize(("theta", "use"), [(0.4, 1.01), (0.5, 1.01), (2.0, 0.99), (9.0, 5.0)])
def test_it_is_no_remedy_near_the_end_or_for_more_than_it_can_hold_back(theta, use):
    assert TAPER.steeper(theta, use) is None
