"""A strategy's actions as coloured cells."""

from bisect import bisect_left
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb

from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.support.arrays import Array
from jde_lp.views.plots.style import CONTINUE, INK, side_colours

CELLS = 600  # along each axis: about one for each pixel
IMPOSSIBLE = -1  # in place of an action, where the statistic cannot lie
BASELINE_STYLE: Any = {"colors": INK, "linestyles": "dashed", "linewidths": 0.9}


def fills(problem: Problem) -> dict[tuple[int, str], Any]:
    """By decision and action: those of each decision, of continuing, and then of the lower sides."""
    stops = [(key, tuple(0.4 + 0.6 * np.array(to_rgb(colour)))) for key, colour in side_colours(problem).items()]
    count = len(problem.names)
    return dict([*stops[:count], ((count, "Continue"), CONTINUE), *stops[count:]])


def half_cell(dynamics: Dynamics) -> float:
    """How far the room of one value of the statistic reaches on each side: ½ for counts, else 0."""
    return dynamics.support.unit / 2


def actions_at(problem: Problem, strategy: Strategy, look: int, places: Array, smooth: bool = False) -> Array:
    """The fill for the value that each place shows, where a coin's outcomes share a count's cell by their chances.

    `smooth` takes the places as they are, also between the values that a count can have.
    """
    dynamics = dynamics_of(problem)
    half = half_cell(dynamics)
    statistic = places if smooth else dynamics.support.least_from(places - half)
    least, most = dynamics.support.extent(int(problem.looks[look])).T[:, :, None]
    possible = ((least <= statistic) & (statistic <= most)).all(axis=0)
    actions = np.full(len(possible), IMPOSSIBLE)
    if possible.any():
        coins = np.clip(0.5 + (places - statistic)[-1, possible], 0, 1 - 1e-9)
        actions[possible] = strategy.act(look, statistic[:, possible], coins.take)
    for fill, (m, low_side) in enumerate(fills(problem)):
        if fill > len(problem.names) and (own := np.flatnonzero(actions == m)).size:
            actions[own[_is_on_side(problem, m, low_side, int(problem.looks[look]), statistic[:, own])]] = fill
    return actions


def _is_on_side(problem: Problem, m: int, low_side: str, n: int, statistic: Array) -> Array:
    with np.errstate(divide="ignore"):
        estimates = dynamics_of(problem).plain_estimate(n, statistic, m)
    rising = np.r_[np.sort(estimates[~np.isnan(estimates)]), np.inf]
    return estimates < rising[bisect_left(rising, True, key=lambda theta: problem.action(m, theta) != low_side)]


def paint(axes: Any, problem: Problem, x_edges: Array, y_edges: Array, actions: Array) -> None:
    """What cannot happen stays blank."""
    palette, shown = ListedColormap([*fills(problem).values()]), np.ma.masked_equal(actions, IMPOSSIBLE)
    axes.pcolormesh(x_edges, y_edges, shown, cmap=palette, vmin=-0.5, vmax=palette.N - 0.5, rasterized=True)


def outline(axes: Any, problem: Problem, x: Array, y: Array, actions: Array) -> None:
    """Around where a baseline continues."""
    going_on = np.ma.masked_array(actions == len(problem.names), actions == IMPOSSIBLE)
    if min(actions.shape) > 1 and going_on.count() and going_on.any() and not going_on.all():
        axes.contour(x, y, going_on.astype(float), [0.5], **BASELINE_STYLE)
