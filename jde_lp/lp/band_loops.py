"""The recursions of a `Band`, compiled by Numba and cached on disk. Only long chains import this."""

import numpy as np

from jde_lp.support.arrays import Array
from jde_lp.support.numba_cache import Compiled


@Compiled
def pull(
    offsets: Array, first: Array, last: Array, shift: Array, taps: Array, tap_first: Array, tap_last: Array,
    leaving: Array, arriving: Array, value: Array, continue_cost: Array,
) -> None:  # fmt: skip
    for stage in range(len(first) - 1, -1, -1):
        ahead, end, rows = offsets[stage + 1], offsets[stage + 2], last[stage] - first[stage]
        weighted, sums = arriving[ahead:end] * value[ahead:end], np.zeros(rows)
        for tap in range(tap_last[stage] - tap_first[stage]):
            start = first[stage] + shift[stage] + tap - ahead
            low, high = max(-start, 0), min(rows, end - ahead - start)
            if low < high:  # views that start at 0 let the loop vectorise
                weight, source, target = taps[tap_first[stage] + tap], weighted[start + low :], sums[low:high]
                for row in range(high - low):
                    target[row] += weight * source[row]
        for row in range(rows):
            state = first[stage] + row
            continue_cost[state] += leaving[state] * sums[row]
            value[state] = min(value[state], continue_cost[state])


@Compiled
def push(
    offsets: Array, first: Array, last: Array, shift: Array, taps: Array, tap_first: Array, tap_last: Array,
    leaving: Array, arriving: Array, visits: Array, going_on: Array,
) -> None:  # fmt: skip
    for stage in range(len(first)):
        ahead, end = offsets[stage + 1], offsets[stage + 2]
        begin, stop = first[stage], last[stage]
        while begin < stop and visits[begin] * going_on[begin] == 0:
            begin += 1
        while begin < stop and visits[stop - 1] * going_on[stop - 1] == 0:
            stop -= 1
        mass, sums = leaving[begin:stop] * visits[begin:stop] * going_on[begin:stop], np.zeros(end - ahead)
        for tap in range(tap_last[stage] - tap_first[stage]):
            start = begin + shift[stage] + tap - ahead
            low, high = max(-start, 0), min(stop - begin, end - ahead - start)
            if low < high:
                weight, source, target = taps[tap_first[stage] + tap], mass[low:high], sums[start + low :]
                for row in range(high - low):
                    target[row] += weight * source[row]
        for column in range(end - ahead):
            visits[ahead + column] += arriving[ahead + column] * sums[column]
