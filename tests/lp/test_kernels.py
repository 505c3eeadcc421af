"""The recursions through stored kernels, against dense matrices."""

import pickle
import weakref
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

from jde_lp.lp.kernels import RebuiltTransitions, SparseTransitions
from jde_lp.lp.packed import PackedTransitions

STORES = {
    "SciPy's": SparseTransitions.of,
    "packed": lambda blocks, offsets: PackedTransitions.of(blocks, offsets, np.float64),
    "packed in single precision": lambda blocks, offsets: PackedTransitions.of(blocks, offsets, np.float32),
}


def random_kernel(rng, rows, columns):
    """Its rows are runs, runs with holes, single entries and scattered ones."""
    matrix = np.zeros((rows, columns))
    for row in matrix:
        count = rng.integers(1, 10)
        reach = min(rng.choice([count, count + 3, columns]), columns)
        row[rng.integers(columns - reach + 1) + rng.choice(reach, count, replace=False)] = rng.dirichlet([2] * count)
    return matrix


def stored(store, sizes):
    rng = np.random.default_rng(0)
    dense = [random_kernel(rng, rows, columns) for rows, columns in pairwise(sizes)]
    blocks = (sparse.csr_array(matrix[start : start + 16]) for matrix in dense for start in range(0, len(matrix), 16))
    return dense, STORES[store](blocks, np.cumsum([0, *sizes]))


def assert_recursions(transitions, dense):
    rng, stages = np.random.default_rng(1), transitions.stages
    stop, step, going_on = rng.random((3, stages[-1].stop)) * [[3], [0.3], [1]]
    value, visits = stop.copy(), np.r_[1.0, np.zeros(len(stop) - 1)]
    transitions.pull(value, step.copy())
    transitions.push(visits, going_on)
    for matrix, here, ahead in zip(dense, stages[:-1], stages[1:], strict=True):
        np.testing.assert_allclose(value[here], np.minimum(stop[here], step[here] + matrix @ value[ahead]), rtol=1e-6)
        np.testing.assert_allclose(visits[ahead], (going_on * visits)[here] @ matrix, rtol=1e-6)


@pytest.mark.parametrize("store", STORES)
def test_both_recursions_are_those_of_the_dense_matrices(store):
    dense, transitions = stored(store, [1, 40, 50, 60])
    assert_recursions(transitions, dense)
    assert_recursions(transitions.truncated(3), dense[:2])
    assert_recursions(pickle.loads(pickle.dumps(transitions)), dense)


def test_packed_rows_survive_every_move_to_a_larger_array(monkeypatch):
    monkeypatch.setattr("jde_lp.lp.packed._MOST_GROWTH", 1.0)
    dense, transitions = stored("packed", [1, 40, 50, 60])
    assert_recursions(transitions, dense)


def test_released_kernels_are_freed_and_built_again_only_when_they_are_used():
    (dense, first), builds = stored("packed", [1, 40, 50]), []
    transitions = RebuiltTransitions(first, lambda: builds.append(1) or stored("packed", [1, 40, 50])[1])
    first = weakref.ref(first)
    assert_recursions(transitions, dense)
    transitions.release()
    assert (first(), builds, len(transitions.stages)) == (None, [], 3)
    assert_recursions(transitions, dense)
    assert_recursions(transitions.truncated(2), dense[:1])
    assert builds == [1]


def test_the_recursions_need_none_of_scipys_private_functions(monkeypatch):
    monkeypatch.setattr("jde_lp.lp.kernels.csr_matvec", None)
    monkeypatch.setattr("jde_lp.lp.kernels.csc_matvec", None)
    dense, transitions = stored("SciPy's", [1, 40, 50])
    assert_recursions(transitions, dense)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("width", [50, 200_000], ids=["narrow", "beyond 16 bits"])
def test_each_kernel_acts_as_its_matrix_and_loses_no_probability(store, width):
    (dense, transitions), rng = stored(store, [1, 20, width]), np.random.default_rng(2)
    for matrix, kernel in zip(dense, transitions.kernels, strict=True):
        values, mass = rng.random((matrix.shape[1], 3)), rng.random(len(matrix))
        assert abs(kernel.matrix() - sparse.csr_array(matrix)).max() < 1e-7
        np.testing.assert_allclose(kernel.apply(values), matrix @ values, rtol=1e-6)
        np.testing.assert_allclose(kernel.apply(values[:, 0]), matrix @ values[:, 0], rtol=1e-6)
        np.testing.assert_allclose(kernel.apply_transposed(mass), mass @ matrix, rtol=1e-6)
        np.testing.assert_allclose(kernel.apply(np.ones(matrix.shape[1])), 1, rtol=1e-14)
