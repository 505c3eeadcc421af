"""The array type of our annotations, and small helpers for arrays."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SCRATCH_ENTRIES = 1 << 21  # a larger product is worked out in blocks, so that memory stays flat


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """For rows of the given lengths, each entry's row and its position in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts).take(row)


def run_starts(row: Array) -> Array:
    """Where each run of equal values begins, as `ufunc.reduceat` wants it."""
    begins = np.ones(max(len(row), 1), dtype=bool)
    np.not_equal(row[1:], row[:-1], out=begins[1:])
    return begins.nonzero()[0]


def runs_of(counts: Array) -> list[tuple[int, slice]]:
    """Each run of equal counts, with its place."""
    ends = [*run_starts(counts).tolist(), len(counts)] if len(counts) else []
    return [(int(counts[start]), slice(start, stop)) for start, stop in pairwise(ends)]


def log_sum_exp(values: Array) -> Array:
    """log Σ exp over the first axis. Several times faster than SciPy's on our shapes."""
    top = values.max(axis=0)
    return top + np.log(np.exp(np.maximum(values - top, -700)).sum(axis=0))


def rough_log_sum_exp(values: Array) -> Array:
    """The same to 10⁻⁷ in absolute terms. Single precision makes exp and log several times faster."""
    top = values.max(axis=0)
    below = np.maximum(values - top, -80).astype(np.float32)
    return top + np.log(np.exp(below, out=below).sum(axis=0))


def json_ready(value: Any) -> Any:
    """Arrays as lists, with None for NaN."""
    if isinstance(value, np.ndarray):
        return [None if math.isnan(entry) else entry for entry in value.tolist()]
    return value
