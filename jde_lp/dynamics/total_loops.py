"""What `arrays.exponential_totals` does, compiled by Numba. Only large surveys import this."""

import math

import numpy as np

from jde_lp.support.arrays import Array
from jde_lp.support.numba_cache import Compiled

_STATES_AT_ONCE = 2048  # they stay in the processor's cache
# exp(x) = exp(x / 2¹⁰) squared ten times, which vectorises as exp does not. Up to x = 600 it is good to 10⁻¹¹.
_SQUARINGS = 10
_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


@Compiled
def add_totals(
    ends: Array, powers: Array, factors: Array, terms: Array, base: Array, mass: Array, totals: Array
) -> None:
    """`powers` has the exponent's factors on z and on z², and `ends` its least and greatest value."""
    least, most, linear, square = ends[0], ends[1], powers[0], powers[1]
    for start in range(0, len(mass), _STATES_AT_ONCE):
        for row in range(len(totals)):
            first, second, total = factors[row, 0], factors[row, 1], 0.0
            for k in range(np.uintp(start), np.uintp(min(start + _STATES_AT_ONCE, len(mass)))):
                z = first * terms[0, k] + second * terms[1, k]
                exponent = base[k] + z * (linear + square * z)
                small, ratio = min(max(exponent, least), most) / 2**_SQUARINGS, 0.0
                for power in range(len(_SERIES)):
                    ratio = ratio * small + _SERIES[power]
                for _ in range(_SQUARINGS):
                    ratio *= ratio
                total += ratio * mass[k] * (exponent > least)
            totals[row] += total
