"""The LP that an export holds: on the nodes of a design, and with as little solved first as its form allows."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from jde_lp.designing.exchange.further_terms import first_terms_suffice, with_further_terms
from jde_lp.designing.feasibility.fixed_tests import FixedSizeTests
from jde_lp.designing.safeguards import require_one_lp
from jde_lp.designing.solving.pipeline import Solved, solved
from jde_lp.designing.solving.pricing import Priced, searched, searching, untied
from jde_lp.designing.solving.refinement import refine, refine_coarsely
from jde_lp.designing.solving.route import Route
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InfeasibleError, InputError
from jde_lp.grid.choice import ladder_of
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.grid.ladder import Ladder
from jde_lp.lp.builder import price_units, pruned, reach_of, readable_units, reduced_program, whole_program
from jde_lp.lp.certificate import TOLERANCE, Solution, assess
from jde_lp.lp.induction import induct
from jde_lp.lp.program import Basis, LinearProgram
from jde_lp.methods.reduced import solve_reduced
from jde_lp.methods.whole import optimal_basis
from jde_lp.model.order import is_monotone, pieces_along_theta
from jde_lp.model.problem import Problem, is_classical, may_ignore_futility
from jde_lp.model.terms import first_terms
from jde_lp.solvers import Solver
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker


class Form(StrEnum):
    WHOLE = "whole"
    PRUNED = "pruned"
    REDUCED = "reduced"


@dataclass(frozen=True)
class Optimum:
    """Attributes:
    grid: the exported LP's, which may have further terms. `optimum` solves it, with the states `opened`.
    """

    grid: Discretisation
    optimum: Solution
    opened: Array

    @property
    def reach(self) -> Array:
        """About how likely each open state is, as a power of ten. Solvers' own scaling fails without this one."""
        visits = reach_of(self.grid.budget, self.optimum.outcome.visits[self.opened])
        return 10.0 ** np.round(np.log10(visits))

    def units(self, scaled: bool) -> Array:
        """Of the coefficients' columns. If `scaled`, each is about its limit's price in samples."""
        budget = self.grid.budget
        return price_units(budget) if scaled else readable_units(budget)

    def reduced_program(self, scaled: bool) -> LinearProgram:
        grid, reach = self.grid, self.reach if scaled else None
        return reduced_program(grid.chain, grid.budget, self.units(scaled), self.opened, self.optimum.policy, reach)


@dataclass(frozen=True)
class Exported:
    """Attributes:
    solved: None if nothing was solved, or if the limits cannot be met.
    is_unbounded: for limits that cannot be met, whether this grid shows it. Otherwise None.
    reach: the ρ columns are ρ times this.
    is_coarse: it is a warm start's LP, and no design's.
    """

    form: Form
    grid: Discretisation
    program: LinearProgram
    solved: Optimum | None
    is_unbounded: bool | None = None
    reach: Array | None = None
    is_coarse: bool = False

    @property
    def objective(self) -> float | None:
        """The file's minimum."""
        return None if self.solved is None else -self.solved.optimum.outcome.objective

    @property
    def least_rho(self) -> float:
        """No cost is negative, so a bound changes no optimum.

        With free columns CBC calls a reduced LP optimal at 10⁸. With the bound Gurobi misses a whole one's by 10⁻⁵.
        """
        return 0.0 if self.form is Form.REDUCED else -np.inf

    def basis(self) -> Basis:
        assert self.solved
        return optimal_basis(self.grid.chain, self.grid.budget, self.program, self.solved.optimum, self.solved.opened)


def exported(
    problem: Problem,
    form: Form,
    bytes_per_entry: float,
    tracker: Tracker,
    *,
    with_basis: bool = False,
    scaled: bool = True,
    points: tuple[int, ...] | None = None,
) -> Exported:
    """If `scaled`, a reduced LP is scaled for solvers whose options we do not set. `points` are a warm start's."""
    require_an_lp(problem)
    if form is Form.WHOLE and not (with_basis or points):
        grid, solved, is_unbounded = _whole_grid(problem, tracker)
    else:
        if points:
            refined = refine_coarsely(problem, points, tracker)
        else:
            refined = design_behind(problem, tracker, whole=form is not Form.REDUCED).refined
        solved = optimum_of(problem, refined.priced, form, tracker)
        grid, is_unbounded = solved.grid, None
    tracker.tick("Building the LP")
    if solved and form is Form.REDUCED:
        reach = solved.reach if scaled else None
        return Exported(form, grid, solved.reduced_program(scaled), solved, reach=reach, is_coarse=bool(points))
    program = whole_program(grid.chain, grid.budget, readable_units(grid.budget), bytes_per_entry)
    if solved and form is Form.PRUNED:
        coefficients = solved.optimum.coefficients
        program = pruned(program, grid.budget, coefficients, induct(grid.chain, coefficients).value)
    return Exported(form, grid, program, solved, is_unbounded, is_coarse=bool(points))


def design_behind(problem: Problem, tracker: Tracker, *, whole: bool) -> Solved:
    """The same each time, so that a solution file needs no map. If `whole`, the chain leaves out no state."""
    require_an_lp(problem)
    return solved(problem, refine(problem, None, tracker, whole=whole), Route(), tracker)


def optimum_of(problem: Problem, priced: Priced, form: Form, tracker: Tracker) -> Optimum:
    """The LP keeps the masks and margins of `priced`."""
    priced = untied(problem, priced, tracker)
    optimum, opened = solve_reduced(priced.search, Solver(), tracker)
    grid = with_further_terms(problem, priced.grid, optimum.coefficients) if form is Form.WHOLE else priced.grid
    if grid is not priced.grid:
        coefficients = grid.terms.carried(optimum.coefficients, priced.grid.terms)
        optimum = assess(grid.chain, grid.budget, coefficients, optimum.policy)
    if optimum.fault > TOLERANCE:  # it exceeds a limit between the design's terms
        optimum, opened = solve_reduced(searching(priced, grid, tracker).search, Solver(), tracker)
    return Optimum(grid, optimum, opened)


def require_an_lp(problem: Problem) -> None:
    require_one_lp(problem)
    if may_ignore_futility(problem):
        raise InputError(
            "With binding = false the optimum is no single LP, so it has no export, solution or values. "
            "Leave the key out for the LP that bounds it from below.",
            code="no_lp",
            field="binding",
        )


def _whole_grid(problem: Problem, tracker: Tracker) -> tuple[Discretisation, Optimum | None, bool | None]:
    ladder = ladder_of(problem, tracker, has_start=False, use_mirror=True, whole=True)
    ladder.require_room()
    is_plain = ladder.levels == 1 and is_classical(problem) and first_terms_suffice(problem) and _needs_no_mask(problem)
    if is_plain and (mesh := ladder.mesh(0, tracker)):
        return discretise(problem, mesh, first_terms(problem), tie_weight=0.0), None, None
    try:
        solved = optimum_of(problem, design_behind(problem, tracker, whole=True).refined.priced, Form.WHOLE, tracker)
    except InfeasibleError:
        if (verdict := _infeasible_grid(problem, ladder, tracker)) is None:
            raise
        return verdict[0], None, verdict[1]
    return solved.grid, solved, None


def _needs_no_mask(problem: Problem) -> bool:
    """Between two points of a 1-D family, with the samples counted between them, the optimum is monotone."""
    if not is_monotone(problem):
        return True
    pieces, terms = pieces_along_theta(problem), first_terms(problem)
    if len(pieces) > 2 or len(dynamics_of(problem).labels) > 1:
        return False
    measures = [*(limit.measure for limit in terms.limits), *(part for blend in terms.objectives for part in blend)]
    thetas = [at.theta if at.hypothesis is None else problem.hypotheses[at.hypothesis].prior.value for at in measures]
    return all(theta is not None and pieces[0][1] <= theta <= pieces[1][0] for theta in thetas)


def _infeasible_grid(problem: Problem, ladder: Ladder, tracker: Tracker) -> tuple[Discretisation, bool] | None:
    """With the θ that show the limits to be too tight, and whether the LP is unbounded: a grid's error may hide it."""
    tests = FixedSizeTests(problem, tracker)
    tests.factor(int(problem.looks[-1]))
    terms = first_terms(problem).extended(tests.terms.limits)
    if (mesh := ladder.mesh(ladder.first_final, tracker)) is None:
        return None
    (grid, _), bounded = searched(problem, discretise(problem, mesh, terms), None, 1.0, tracker)
    return with_further_terms(problem, grid, np.zeros(len(grid.terms.keys))), not bounded
