"""How large a grid is at each level of refinement, and whether it fits in memory."""

import math

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.parts import MOST_EXACT_TOTALS
from jde_lp.grid.layout import Spread, lattice_window, stage_counts
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import memory_limit, require_memory

LEVELS = {1: (64, 160, 320, 640, 1280, 2560), 2: (24, 45, 80, 130, 190)}  # nominal nodes per axis, by dimension
_REFERENCE_POINTS = {1: 200, 2: 300}  # where the quadrature has its standard fineness
_MOST_EXACT_STATES, _MOST_EXACT_NONZEROS = 2.5e6, 3e7  # about half a gigabyte, and seconds for a search


def fineness(points: Array) -> float:
    return float(np.clip((points.prod() ** (1 / len(points)) / _REFERENCE_POINTS[len(points)]) ** 0.5, 0.8, 3))


def longest_step(problem: Problem) -> int:
    return int(np.diff(problem.looks).max())


def node_counts(points: Array, factors: Array, spreads: list[Spread]) -> Array:
    flat = len(spreads[-1][0]) == 1  # after one observation there is no sample variance, so its nodes are spare
    return np.maximum(points * factors * (4 if flat else 1), 8).astype(int)


def estimated_size(problem: Problem, points: Array) -> tuple[float, float]:
    """States and non-zeros."""
    states = len(stage_counts(problem)) * float(points.prod())
    typical = 100 if len(points) == 2 or problem.grid.points else 35  # an automatic grid thins out its late stages
    outcomes = 2 * longest_step(problem) + 1 if data_of(problem.likelihood).binary else math.inf
    return states, states * min(points.prod(), typical * fineness(points), outcomes)


def _bytes(problem: Problem, states: float, nonzeros: float) -> float:
    return 12 * nonzeros + 8 * states * (8 * len(problem.hypotheses) + 12)


def has_room(problem: Problem, states: float, nonzeros: float) -> bool:
    return _bytes(problem, states, nonzeros) <= memory_limit()


def require_room(problem: Problem, states: float, nonzeros: float) -> None:
    remedy = "Lower horizon or the grid's points" + (", raise batch" if dynamics_of(problem).pace.jumps else "")
    require_memory(_bytes(problem, states, nonzeros), f"A grid of {states:,.0f} states", remedy)


def fits_exact_lattice(problem: Problem) -> bool:
    """For a statistic that is one count."""
    dynamics, looks = dynamics_of(problem), problem.looks[1:]
    sampled = looks[np.linspace(0, len(looks) - 1, 9).astype(int)].tolist()
    widths = [high - low + 1 for low, high in (lattice_window(dynamics, n) for n in sampled)]
    states = np.mean(widths) * len(looks)
    if states > _MOST_EXACT_STATES or max(widths) > MOST_EXACT_TOTALS:
        return False
    totals = np.round(np.linspace(*lattice_window(dynamics, sampled[4]), 5))[None]
    moves = dynamics.step(sampled[4], longest_step(problem), totals, dynamics.posterior(sampled[4], totals), math.inf)
    return bool(states * (moves.weight > 1e-15).sum() / 5 <= _MOST_EXACT_NONZEROS)
