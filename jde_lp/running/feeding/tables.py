"""Tables of frequencies, whose rows each stand for several in no known order.

Each function gives a new block, and for each of its rows the place of one that it comes from.
"""

import numpy as np

from jde_lp.errors import InputError
from jde_lp.running.data import ARM, SIZE, VALUE, block_of
from jde_lp.support.arrays import Array, run_starts

_MOST_WRITTEN_OUT = 2_000_000  # rows; some hundreds of MB in a saved test
_ORDER = 4  # a stream of the seed, beside those that split totals


def as_totals(block: Array, counts: Array, adds_up: bool) -> tuple[Array, Array]:
    """One total for each arm if the values add up, and else each value with its count."""
    if not adds_up:
        places = np.flatnonzero(counts)
        return block_of(block[places, ARM], block[places, VALUE], counts[places]), places
    arms, places, within = np.unique(block[:, ARM], return_index=True, return_inverse=True)
    sums = (np.bincount(within, block[:, column] * counts, len(arms)) for column in (VALUE, SIZE))
    return block_of(arms, *sums), places


def written_out(block: Array, counts: Array) -> tuple[Array, Array]:
    if counts.sum() > _MOST_WRITTEN_OUT:
        raise InputError(
            f"The table stands for {counts.sum():,.0f} rows, and this design needs them one by one, "
            f"which works for up to {_MOST_WRITTEN_OUT:,}. Give a random part of the data.",
            code="too_large",
            field="count",
        )
    places = np.repeat(np.arange(len(block)), counts.astype(int))
    return block[places], places


def in_random_order(block: Array, owner: Array, counts: Array, key: tuple[int, int, int]) -> tuple[Array, Array]:
    """Given the table, every order is as likely under any θ. Rows of one `owner`, the halves of a pair, stay together.

    `key` is the seed, the run and the samples so far.
    """
    if not len(block):
        return block, owner
    seed, run, samples = key
    starts = run_starts(owner)
    firsts = starts[written_out(starts, counts[starts])[1]]
    np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run, _ORDER, samples))).shuffle(firsts)
    places = (firsts[:, None] + np.arange(len(block) // len(starts))).ravel()
    return block[places], places
