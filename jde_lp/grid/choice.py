"""Which kind of mesh a problem gets."""

from jde_lp.families.dynamics import dynamics_of
from jde_lp.grid.ladder import AdaptiveGrids, Ladder, WholeLattice
from jde_lp.grid.pair_mesh import PairLattices
from jde_lp.grid.sizing import fits_exact_lattice
from jde_lp.grid.sum_lattices import SumLattices
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker


def ladder_of(problem: Problem, tracker: Tracker, *, has_start: bool, use_mirror: bool, whole: bool) -> Ladder:
    """If `whole`, the meshes leave out no state, as the whole LP needs."""
    if _counts_pairs(problem):
        return PairLattices.of(problem, whole)
    if whole and fits_exact_lattice(problem):
        return WholeLattice(problem)
    if lattices := SumLattices.of(problem, whole, tracker):
        return lattices
    if fits_exact_lattice(problem):
        return WholeLattice(problem)
    return AdaptiveGrids.of(problem, has_start, use_mirror)


def coarse_ladder_of(problem: Problem, points: tuple[int, ...] | None) -> Ladder:
    """For a warm start."""
    return (PairLattices if _counts_pairs(problem) else AdaptiveGrids).coarse(problem, points)


def _counts_pairs(problem: Problem) -> bool:
    dynamics = dynamics_of(problem)
    return dynamics.lattice and dynamics.arms == 2
