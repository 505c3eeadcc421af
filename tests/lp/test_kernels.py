"""The recursions through stored kernels."""

import numpy as np
import pytest
from scipy import sparse

from jde_lp.lp.kernels import SparseKernel, SparseTransitions


@pytest.mark.parametrize("has_shortcut", [True, False])
def test_both_recursions_are_those_of_the_dense_matrices(has_shortcut, monkeypatch):
    if not has_shortcut:
        monkeypatch.setattr("jde_lp.lp.kernels.csr_matvec", None)
        monkeypatch.setattr("jde_lp.lp.kernels.csc_matvec", None)
    rng, offsets = np.random.default_rng(0), np.array([0, 1, 6, 9])
    first, second = rng.random((1, 5)), rng.random((5, 3)) * (rng.random((5, 3)) < 0.6)
    transitions = SparseTransitions([SparseKernel(sparse.csr_array(part)) for part in (first, second)], offsets)
    stop, step, going_on = 3 * rng.random(9), rng.random(9), rng.random(9)

    value, visits = stop.copy(), np.eye(9)[0]
    transitions.pull(value, step.copy())
    transitions.push(visits, going_on)
    middle, reached = np.minimum(stop[1:6], step[1:6] + second @ stop[6:]), going_on[0] * first[0]
    assert value == pytest.approx(np.r_[np.minimum(stop[0], step[0] + first @ middle), middle, stop[6:]])
    assert visits == pytest.approx(np.r_[1, reached, (going_on[1:6] * reached) @ second])
