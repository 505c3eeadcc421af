"""A normal sum through many looks at which its boundaries hardly move. Only the nodes beside them need any care."""

import math

import numpy as np

from jde_lp.running.inference import cubics
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

_REACH = 11  # of a step, in nodes; its deviation is about two
_WINDOW = _REACH + cubics.MARGIN + 2  # nodes on either side of an edge, beyond which nothing arrives
_MOST_EDGES = 8
_MOST_LOOKS = 1024  # in one stretch, whose arrays span all of its edges


def calm_looks(rule: Rule, sums: Array, spacing: float) -> Array:
    """For each look, how many from it on are like the one before, up to `_MOST_LOOKS`. `sums` has all the edges.

    Their cells are wide, stop and continue in turn without a coin, and move by less than a node.
    """
    sizes = np.array([len(regions.choice) for regions in rule.regions])
    look, going_on = np.repeat(np.arange(len(sizes)), sizes), rule.chances.shape[1] - 1
    choices, of_edge = np.concatenate([regions.choice for regions in rule.regions]), look[1:][np.diff(look) == 0]
    is_rough = (np.diff(sizes, prepend=0) != 0) | (sizes > _MOST_EDGES + 1)
    is_rough[look[(choices != choices[np.arange(len(look)) - sizes[look]]) | (choices > going_on)]] = True
    is_rough[look[1:][(np.diff(look) == 0) & (np.diff(choices == going_on) == 0)]] = True
    is_rough[of_edge[np.abs(sums - sums[np.arange(len(sums)) - sizes[of_edge] + 1]) > spacing]] = True
    is_rough[of_edge[1:][(np.diff(of_edge) == 0) & (np.diff(sums) < (2 * _WINDOW + 2) * spacing)]] = True
    is_rough[-1], looks = True, np.arange(len(sizes))
    return np.minimum(np.minimum.accumulate(np.where(is_rough, looks, len(looks))[::-1])[::-1] - looks, _MOST_LOOKS)


def swept(
    first: int, mass: Array, edges: Array, goes_on: Array, steps: list[tuple[float, float]], span: tuple[int, int]
) -> tuple[int, Array, Array, Array]:
    """The masses from the node `first` on after calm looks; and at each look and edge two that stop, and where.

    Those two have the mean and the variance of all that stops there.

    Args:
        edges: looks × edges, in nodes. `goes_on` marks the cells between them.
        steps: the mean and the deviation of each, in nodes.
        span: the least and the greatest node that matter where no edge bounds the sum.
    """
    kernels = {}
    for drift, deviation in set(steps):
        weights = np.exp(-(((np.arange(_REACH, -_REACH - 1, -1) - drift) / deviation) ** 2) / 2)
        kernels[drift, deviation] = weights / weights.sum()
    nodes = np.round(edges).astype(np.intp)[..., None] + np.arange(-_WINDOW, _WINDOW + 1)
    below = cubics.share_below(edges[..., None] - nodes)
    kept = np.where(goes_on[:-1, None], below, 1 - below)
    low = int(nodes.min(initial=min(first, span[0] if goes_on[0] else first)))
    high = int(nodes.max(initial=max(first + len(mass), span[1] if goes_on[-1] else -math.inf)))
    mass, seen = np.pad(mass, (first - low, high + 1 - first - len(mass))), np.empty(nodes.shape)
    for step, near, before, share in zip(steps, nodes - low, seen, kept, strict=True):
        mass = np.correlate(mass, kernels[step], "same")
        mass[near] = mass.take(near, out=before, mode="clip") * share
    stopped, past = seen * (1 - kept), nodes - edges[..., None]
    total = stopped.sum(axis=2, keepdims=True)
    mean, square = ((stopped * past**power).sum(axis=2, keepdims=True) / np.maximum(total, 1e-250) for power in (1, 2))
    places = edges[..., None] + mean + np.sqrt(np.maximum(square - mean**2, 0)) * [-1, 1]
    start, stop = int((mass != 0).argmax()), len(mass) - int((mass[::-1] != 0).argmax())
    return low + start, mass[start:stop], np.repeat(total / 2, 2, axis=2), places
