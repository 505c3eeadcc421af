"""Which kind of mesh a problem gets: its family's own, or else the adaptive grid."""

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.grid.ladder import AdaptiveGrids, Ladder
from jde_lp.model.problem import Problem, is_classical
from jde_lp.support.messages import option
from jde_lp.support.progress import Tracker


def ladder_of(problem: Problem, tracker: Tracker, *, has_start: bool, use_mirror: bool, whole: bool) -> Ladder:
    """If `whole`, the meshes leave out no state, as the whole LP needs."""
    # A run may go on past a stop for futility, and a band knows only the limits of hypotheses.
    _require_grid(problem)
    whole = whole or not problem.binding or not is_classical(problem)
    own = dynamics_of(problem).meshes.ladder(problem, whole, tracker)
    return own or AdaptiveGrids.of(problem, has_start, use_mirror)


def coarse_ladder_of(problem: Problem, points: tuple[int, ...] | None) -> Ladder:
    """For a warm start."""
    _require_grid(problem)
    return dynamics_of(problem).meshes.coarse(problem, points) or AdaptiveGrids.coarse(problem, points)


def _require_grid(problem: Problem) -> None:
    if why := dynamics_of(problem).why_no_grid:
        fault = f"This model has no grid and so no LP, since {why}. Design it with {option('method', 'paths')}."
        raise InputError(fault, code="no_grid", field="method")
