"""Node positions that need no solution: the exact lattice, and first grids that follow the prior predictive."""

from collections.abc import Sequence

import numpy as np

from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.dynamics.parts import Mirror
from jde_lp.model.grid import Grid
from jde_lp.model.problem import Problem, is_classical
from jde_lp.support.arrays import Array

Axes = tuple[Array, ...]  # one stage's nodes along each axis, in the grid's coordinates
Spread = tuple[Array, Array]  # knots, and the share of the nodes that lies below each

_KNOT_LEVELS = np.linspace(0, 1, 25)  # a first grid needs only the rough shape of each predictive law


def stage_counts(problem: Problem) -> Array:
    """n at each stage. A family that cannot jump a whole batch gets stages inside the batches too."""
    return dynamics_of(problem).pace.stages(problem.looks)


def grid_of(problem: Problem) -> Grid:
    """What applies of the user's grid: for counts, nothing."""
    return dynamics_of(problem).support.usable(problem.grid)


def to_statistic(dynamics: Dynamics, n: int, axes: Sequence[Array]) -> list[Array]:
    """Points along each axis, from the grid's coordinates to the statistic's own."""
    return [
        dynamics.coordinates.from_grid(n, np.outer(np.eye(len(axes))[axis], points))[axis]
        for axis, points in enumerate(axes)
    ]


def usable_mirror(problem: Problem) -> Mirror | None:
    """The family's symmetry, if the limits and the grid's bounds share it."""
    mirror = dynamics_of(problem).coordinates.mirror
    if mirror is None or problem.objective or not is_classical(problem):
        return None
    wishes = [(h.max_error, h.max_mse, h.accept_early, h.max_spent) for h in problem.hypotheses]
    if any(h.max_error_to for h in problem.hypotheses) or wishes != [wishes[m] for m in mirror.partner]:
        return None
    low, high = problem.grid.bounds[0] if problem.grid.bounds else (mirror.centre - 1, mirror.centre + 1)
    centred = abs(low + high - 2 * mirror.centre) <= 1e-9 * (high - low)
    return mirror if centred else None


def lattice_window(dynamics: Dynamics, n: int) -> tuple[int, int]:
    """The totals that n observations can reach, but for a probability of about 10⁻¹²."""
    totals = np.concatenate([dynamics.landmarks(n, m)[0] for m in range(len(dynamics.priors))])
    return int(totals.min()), int(totals.max())


def lattice_axes(dynamics: Dynamics, n: int) -> Axes:
    low, high = lattice_window(dynamics, n)
    return (np.arange(low, high + 1.0),)


def prior_spreads(problem: Problem, n: int) -> list[Spread]:
    """For each axis, a spread of nodes that the grid's spacing asks for and that needs no solution."""
    dynamics, grid = dynamics_of(problem), grid_of(problem)
    clouds = [np.sort(dynamics.coordinates.to_grid(n, dynamics.landmarks(n, m))) for m in range(len(dynamics.priors))]
    marks = np.array([cloud[:, np.round(_KNOT_LEVELS * (cloud.shape[1] - 1)).astype(int)] for cloud in clouds])
    bounds = dynamics.coordinates.grid_bounds(n, np.array(grid.bounds)) if grid.bounds else None
    if bounds is None and dynamics.coordinates.natural_bounds is not None:
        natural = dynamics.coordinates.grid_bounds(n, dynamics.coordinates.natural_bounds)
        marks = np.clip(marks, natural[:, :1], natural[:, 1:])
    return [
        _spread(marks[:, axis], None if bounds is None else bounds[axis], grid.spacing)
        for axis in range(marks.shape[1])
    ]


def _spread(marks: Array, bounds: Array | None, spacing: str) -> Spread:
    """`marks` has a row of quantiles for each hypothesis."""
    low, high = marks.min(), marks.max()
    if high - low <= 1e-14 * abs(high):
        return np.array([low]), np.zeros(1)
    if bounds is not None:
        trim = spacing == "adaptive" and bounds[0] < high and low < bounds[1]
        low, high = (max(low, bounds[0]), min(high, bounds[1])) if trim else bounds
    if spacing == "uniform":
        return np.array([low, high]), np.array([0.0, 1.0])
    if spacing == "sinh":
        medians = marks[:, len(_KNOT_LEVELS) // 2]
        centre, unit = np.clip(medians.mean(), low, high), (high - low) / 28
        levels = np.linspace(0, 1, 2001)
        first, last = np.arcsinh((np.array([low, high]) - centre) / unit)
        return centre + unit * np.sinh(first + levels * (last - first)), levels
    knots = np.unique(np.r_[low, np.clip(marks.ravel(), low, high), high])
    # The share by rank fills the gaps between hypotheses, where the decisions are made.
    below = np.mean([np.interp(knots, row, _KNOT_LEVELS) for row in marks], axis=0) + 0.3 * np.linspace(
        0, 1, len(knots)
    )
    return knots, (below - below[0]) / (below[-1] - below[0])


def place_nodes(spreads: list[Spread], counts: Array, dynamics: Dynamics, mirror: Mirror | None) -> Axes:
    axes = []
    for axis, ((knots, below), count) in enumerate(zip(spreads, counts.tolist(), strict=True)):
        if mirror and axis == 0:
            nodes = np.interp(np.linspace(0, 1, count + count % 2), below, knots)
            half = np.unique((nodes - nodes[::-1])[: len(nodes) // 2] / 2)
            axes.append(mirror.centre + np.r_[half, -half[::-1]])
        else:
            nodes = np.interp(np.linspace(0, 1, count), below, knots)
            axes.append(dynamics.support.snapped(nodes))
    return tuple(axes)
