"""A few quick models of `make stress`. CBC's presolve gets the last two wrong."""

import pytest
from stress.run import faults_of_model


@pytest.mark.parametrize("seed", [0, 2, 4, 5, 6, 7, 9, 18, 134, 286])
def test_a_random_model_is_certified_and_keeps_its_limits_on_raw_data(seed):
    assert faults_of_model(seed, runs=4000)[0] == []
