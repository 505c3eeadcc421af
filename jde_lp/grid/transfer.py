"""Following a coarse grid's rule on a finer chain, to see how far the coarse chain was off."""

import numpy as np

from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.chain import Policy, losses_of
from jde_lp.lp.induction import Outcome, propagate, samples_of
from jde_lp.support.arrays import Array


def transferred(coarse: Discretisation, policy: Policy, fine: Discretisation) -> Outcome:
    """A fine cell that straddles coarse cells takes their actions in proportion."""
    hypotheses = coarse.chain.hypotheses
    chances = policy.all_chances(hypotheses)
    mirrored = chances[:, np.r_[coarse.chain.partner, hypotheses]]
    parts = []
    for stage, states in enumerate(fine.chain.stages):
        shares = coarse.on_grid(stage, chances, mirrored)
        for axis, (old, new) in enumerate(zip(coarse.layout[stage], fine.layout[stage], strict=True)):
            shares = np.moveaxis(_averaged(np.moveaxis(shares, axis, 0), old, new), 0, axis)
        parts.append(shares.reshape(-1, hypotheses + 1)[: states.stop - states.start])
    shares = np.concatenate(parts)
    visits = propagate(fine.chain, shares[:, -1])
    losses = losses_of(shares[:, :-1].T * visits, fine.chain.features)
    return Outcome(samples_of(fine.chain, shares[:, -1] * visits), losses, visits)


def _averaged(shares: Array, old: Array, new: Array) -> Array:
    """Along the first axis, from the cells around the `old` nodes to those around the `new`."""
    if len(old) == 1 or len(new) == 1:
        return np.repeat(shares[:1], len(new), axis=0)
    old_edges = (old[1:] + old[:-1]) / 2
    new_edges = np.r_[new[0], (new[1:] + new[:-1]) / 2, new[-1]]
    cuts = np.union1d(new_edges, np.clip(old_edges, new[0], new[-1]))
    lengths = np.diff(cuts).reshape(-1, *[1] * (shares.ndim - 1))
    pieces = shares[np.searchsorted(old_edges, cuts[:-1], side="right")] * lengths
    starts = np.minimum(np.searchsorted(cuts, new_edges[:-1]), len(lengths) - 1)
    return np.add.reduceat(pieces, starts) / np.add.reduceat(lengths, starts)
