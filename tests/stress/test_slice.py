"""The first few models of `make stress`."""

import pytest
from stress.run import faults_of_model


@pytest.mark.parametrize("seed", range(8))
def test_a_random_model_is_certified_and_keeps_its_limits_on_raw_data(seed):
    assert faults_of_model(seed, runs=4000)[0] == []
