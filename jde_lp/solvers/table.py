"""What differs between solvers."""

import importlib.util
import math
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jde_lp.errors import SolverError, suggestion
from jde_lp.solvers import cbc, classic, gurobi, highs
from jde_lp.solvers.job import Job, Reply
from jde_lp.support.messages import option


class UnboundedAnswerError(Exception):
    """The solver says that the LP has no optimum."""


@dataclass(frozen=True)
class SolverKind:
    """Attributes:
    locate: where the solver is, given its name, or None.
    install: how to get it.
    run: its interface.
    alternatives: the solvers to suggest when it fails.
    check_options: refuses bad options, for a solver that would ignore them.
    in_process: Pyomo calls its Python library; otherwise it runs a program on a file.
    options: ours, which the user's override. Tolerances are tight because the duals are small probabilities.
    basis_options: added when it starts from a basis.
    cold_options: added when it starts a large LP from nothing.
    retries: further options to try in turn on a small LP, if it ends without a verdict.
    pivot_limit: the option that ends a simplex after so many pivots, so that a retry gets its turn.
    objective_scale: enlarges the duals, for a solver whose tolerances cannot be set.
    most_rows: what its licence allows.
    """

    locate: Callable[[str], str | None]
    install: str
    run: Callable[[Job], Reply] = classic.run
    alternatives: tuple[str, ...] = ("highs",)
    check_options: Callable[[Mapping[str, Any]], None] = lambda _: None
    in_process: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    basis_options: Mapping[str, Any] = field(default_factory=dict)
    cold_options: Mapping[str, Any] = field(default_factory=dict)
    retries: tuple[Mapping[str, Any], ...] = ()
    pivot_limit: str | None = None
    objective_scale: float = 1.0
    most_rows: Callable[[], float] = lambda: math.inf

    def require(self, name: str, options: Mapping[str, Any], rows: int) -> None:
        if "executable" in options and not self.in_process:
            if not shutil.which(str(options["executable"])):
                raise SolverError(
                    f"The solver program {options['executable']} was not found. Check its path.",
                    code="no_solver",
                    field="solver_options",
                )
        elif not self.locate(name):
            hint = "" if name in SOLVERS else suggestion(name, SOLVERS)
            other = "" if name in self.alternatives else f" Or use {option('solver', self.alternatives[0])}."
            text = f"The solver {name!r} is not available.{hint} {self.install}{other}"
            raise SolverError(text, code="no_solver", field="solver")
        self.check_options(options)
        if rows > self.most_rows():
            raise SolverError(
                f"The size-limited licence of {name} allows {self.most_rows():,.0f} rows, and this LP has {rows:,}. "
                f"Use {option('method', 'lp')}, {option('solver', 'highs')}, or a full licence.",
                code="licence_too_small",
                field="solver",
            )


def _library(module: str) -> Callable[[str], str | None]:
    return lambda _: module if importlib.util.find_spec(module) else None


SOLVERS = {
    "highs": SolverKind(
        _library("highspy"),
        "Install it with: pip install highspy.",
        run=highs.run,
        alternatives=("gurobi", "cbc"),
        check_options=highs.check_options,
        in_process=True,
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        # Setting up steepest-edge weights takes a hundred times as long as the few pivots that are left.
        basis_options={"simplex_dual_edge_weight_strategy": 1},
        cold_options={"solver": "ipm"},  # its simplex takes twice as long on these LPs, and can break down
        retries=(
            {"simplex_strategy": 4, "presolve": "off", "primal_feasibility_tolerance": 1e-7},
            {"solver": "ipm", "primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-8},
        ),
        pivot_limit="simplex_iteration_limit",
    ),
    "gurobi": SolverKind(
        _library("gurobipy"),
        "Install it with: pip install gurobipy (the extra 'gurobi').",
        run=gurobi.run,
        in_process=True,
        options={"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9},
        most_rows=gurobi.licensed_rows,
    ),
    "cbc": SolverKind(
        cbc.locate,
        "Install it with: pip install cbcbox (the extra 'cbc'), or put a cbc on PATH.",
        run=cbc.run,
        # Our rows and columns are scaled already; CBC 2.10's own scaling gives wrong "optimal" answers.
        # So does its presolve, on LPs with many multipliers; only a large LP from cold needs that.
        options={"primalTolerance": 1e-9, "dualTolerance": 1e-9, "scaling": "off", "presolve": "off"},
        cold_options={"presolve": "on"},
    ),
    "glpk": SolverKind(
        lambda _: shutil.which("glpsol"),
        "Put glpsol on PATH (Debian: glpk-utils).",
        options={"noscale": "", "nopresol": ""},
        objective_scale=1000,
    ),
}
_ANY_OTHER = SolverKind(classic.locate, "Pyomo does not know it or cannot find it; `jde-lp solvers` lists ours.")


def kind_of(name: str) -> SolverKind:
    return SOLVERS.get(name, _ANY_OTHER)


def availability() -> list[dict[str, Any]]:
    entries = []
    for name, kind in SOLVERS.items():
        try:
            kind.require(name, {}, 0)
        except SolverError as error:
            entries.append(
                {"name": name, "available": False, "note": str(error) if kind.locate(name) else kind.install}
            )
            continue
        note = "" if kind.in_process else str(kind.locate(name))
        if math.isfinite(kind.most_rows()):
            note = f"size-limited licence: up to {kind.most_rows()} rows, enough for {option('method', 'lp')}"
        entries.append({"name": name, "available": True, "note": note})
    return entries
