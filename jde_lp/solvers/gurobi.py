"""Gurobi, through Pyomo's persistent interface."""

from functools import cache

from jde_lp.errors import SolverError
from jde_lp.solvers.in_process import new_interface, solve_loaded
from jde_lp.solvers.job import Job, Reply
from jde_lp.solvers.turns import REDIRECTING
from jde_lp.support.messages import option

_FREE_ROWS = 2000  # what the licence that comes with gurobipy allows


def run(job: Job) -> Reply:
    model, columns, rows = job.bridge
    job.tracker.tick(f"Handing {len(rows):,} rows to Gurobi")
    interface = new_interface("gurobi.gurobi_persistent", "GurobiPersistent", "gurobi_persistent")
    with REDIRECTING:
        interface.set_instance(model)
    if not job.basis:
        return solve_loaded(interface, job, job.cold_options)
    interface.update()  # Gurobi drops a basis that is set while rows are still pending
    for column, basic in zip(columns, job.basis.basic_columns, strict=True):
        interface.set_var_attr(column, "VBasis", 0 if basic else -1)
    for row, tight in zip(rows, job.basis.tight_rows, strict=True):
        interface.set_linear_constraint_attr(row, "CBasis", -1 if tight else 0)
    return solve_loaded(interface, job, job.warm_options)


@cache
def licensed_rows() -> float:
    """Gurobi tells the size of its licence only by refusing a model."""
    import gurobipy

    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            model.addVars(_FREE_ROWS + 1)
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return _FREE_ROWS
        text = f"Gurobi has no usable licence ({error}). Renew it, or use {option('solver', 'highs')}."
        raise SolverError(text, code="no_licence", field="solver") from None
    return float("inf")
