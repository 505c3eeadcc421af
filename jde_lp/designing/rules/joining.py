"""Rules made from the parts of other rules."""

import numpy as np

from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array

_ROUNDING = 1e-12  # of a chance


def chances_of(rule: Rule) -> Array:
    """The probability of each action (last axis), for each value that `Regions.choice` can have."""
    return np.r_[np.eye(rule.chances.shape[1]), rule.chances]


def joined(first: Rule, rest: Rule, looks: int) -> Rule:
    """The first rule for this many looks, the one at n = 0 among them, and then the other."""
    table = chances_of(first)
    later = [Regions(regions.edges, regions.choice.astype(np.int32) + len(table)) for regions in rest.regions[looks:]]
    return _tidied([*first.regions[:looks], *later], np.r_[table, chances_of(rest)])


def with_rejections_of(fixed: Rule, rule: Rule, m: int) -> Rule:
    """For a 1-D statistic: reject H_m where `fixed` does, and elsewhere accept it or go on as `rule` does."""
    given, found = chances_of(fixed), chances_of(rule)
    is_free = np.isin(np.arange(given.shape[1]), [m, given.shape[1] - 1])
    regions, rows, count = [], [], 0
    for rejecting, own in zip(fixed.regions, rule.regions, strict=True):
        edges = np.union1d(rejecting.edges[0], own.edges[0])
        starts = np.r_[-np.inf, edges][None]
        chances, choices = given[rejecting.choose(starts)], found[own.choose(starts)] * is_free
        if len(usable := np.flatnonzero(choices.any(axis=1))):
            # Rounding can leave a sliver between the boundaries of the two rules. It takes after its neighbour.
            choices = choices[usable[np.searchsorted((usable[1:] + usable[:-1]) / 2, np.arange(len(choices)))]]
            chances[:, is_free] = (chances @ is_free / choices.sum(axis=1))[:, None] * choices[:, is_free]
        regions.append(Regions((edges,), count + np.arange(len(chances))))
        rows.append(chances)
        count += len(chances)
    return _tidied(regions, np.concatenate(rows))


def _tidied(regions: list[Regions], table: Array) -> Rule:
    """From choices that number the rows of any table: with no coin that is sure or unused, and no idle edge."""
    actions, used = table.shape[1], np.unique(np.concatenate([np.unique(look.choice) for look in regions]))
    is_coin = table[used].max(axis=1) < 1 - _ROUNDING
    coins, numbers = np.unique(table[used[is_coin]], axis=0, return_inverse=True)
    codes = table.argmax(axis=1).astype(np.int32 if len(coins) else np.int8)  # two counts can have millions of cells
    codes[used[is_coin]] = actions + numbers.ravel()
    return Rule([_merged(look.edges, codes[look.choice]) for look in regions], coins)


def _merged(edges: tuple[Array, ...], choice: Array) -> Regions:
    if choice.ndim > 1:
        return Regions(edges, choice)
    differs = np.diff(choice) != 0
    return Regions((edges[0][differs],), choice[np.r_[True, differs]])
