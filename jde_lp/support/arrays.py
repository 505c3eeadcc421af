"""The array type of our annotations, and helpers for ragged data kept in flat arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """For rows of the given lengths, each entry's row and its position in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def run_starts(row: Array) -> Array:
    """Where each run of equal values begins, as `ufunc.reduceat` wants it."""
    begins = np.ones(max(len(row), 1), dtype=bool)
    np.not_equal(row[1:], row[:-1], out=begins[1:])
    return begins.nonzero()[0]


def log_sum_exp(values: Array) -> Array:
    """log Σ exp over the first axis. Several times faster than SciPy's on our shapes."""
    top = values.max(axis=0)
    return top + np.log(np.exp(np.maximum(values - top, -700)).sum(axis=0))
