"""A strategy's actions as coloured cells."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb

from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.support.arrays import Array
from jde_lp.views.plots.style import CONTINUE, INK, colours

CELLS = 600  # along each axis: about one for each pixel
IMPOSSIBLE = -1  # in place of an action, where the statistic cannot lie
BASELINE_STYLE: Any = {"colors": INK, "linestyles": "dashed", "linewidths": 0.9}


def fills(problem: Problem) -> list[Any]:
    """Of each decision, and last of continuing."""
    return [*(tuple(0.4 + 0.6 * np.array(to_rgb(colour))) for colour in colours(len(problem.names))), CONTINUE]


def half_cell(dynamics: Dynamics) -> float:
    """How far the room of one value of the statistic reaches on each side: ½ for counts, else 0."""
    return dynamics.support.unit / 2


def actions_at(problem: Problem, strategy: Strategy, look: int, places: Array, smooth: bool = False) -> Array:
    """The action for the value that each place shows, where a coin's outcomes share a count's cell by their chances.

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
    return actions


def paint(axes: Any, problem: Problem, x_edges: Array, y_edges: Array, actions: Array) -> None:
    """What cannot happen stays blank."""
    palette, shown = ListedColormap(fills(problem)), np.ma.masked_equal(actions, IMPOSSIBLE)
    axes.pcolormesh(x_edges, y_edges, shown, cmap=palette, vmin=-0.5, vmax=palette.N - 0.5, rasterized=True)


def outline(axes: Any, problem: Problem, x: Array, y: Array, actions: Array) -> None:
    """Around where a baseline continues."""
    going_on = np.ma.masked_array(actions == len(problem.names), actions == IMPOSSIBLE)
    if min(actions.shape) > 1 and going_on.count() and going_on.any() and not going_on.all():
        axes.contour(x, y, going_on.astype(float), [0.5], **BASELINE_STYLE)
