"""From sparse arrays to a Pyomo model with named components."""

from typing import Any, NamedTuple

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Param, Suffix, Var, maximize
from pyomo.core.expr.numeric_expr import LinearExpression

from jde_lp.lp.program import LinearProgram
from jde_lp.support.progress import Tracker


class Bridge(NamedTuple):
    """The model, and its variables and constraints in the order of the program's columns and rows."""

    model: Any
    columns: list[Any]
    rows: list[Any]


def to_pyomo(program: LinearProgram, tracker: Tracker, with_duals: bool = True) -> Bridge:
    """Its components are listed in solvers.md."""
    model = ConcreteModel("jde_lp")
    labels, states = (
        [(name, index if len(index) > 1 else index[0]) for name, index in program.labels],
        program.state_labels(),
    )
    for name in dict.fromkeys(["lam", "mu", *(name for name, _ in labels)]):
        units = {m: unit for (kind, m), unit in zip(labels, program.unit.tolist(), strict=True) if kind == name}
        model.add_component(name, Var(list(units), within=NonNegativeReals))
        model.add_component(f"{name}_unit", Param(list(units), initialize=units))
    model.rho = Var(states)
    columns = [model.component(name)[m] for name, m in labels] + [model.rho[state] for state in states]

    def linear(indices: Any, entries: Any) -> Any:
        return LinearExpression(linear_coefs=entries.tolist(), linear_vars=[columns[j] for j in indices.tolist()])

    priced = program.objective.nonzero()[0]
    model.samples = Objective(expr=linear(priced, program.objective[priced]), sense=maximize)
    keys = [
        states[column] if action == program.decisions else (*states[column], action)
        for column, action in zip(program.row_column.tolist(), program.row_action.tolist(), strict=True)
    ]
    model.stop = Constraint([key for key in keys if len(key) == 3])
    model.cont = Constraint([key for key in keys if len(key) == 2])
    matrix, pointers, rows = program.matrix, program.matrix.indptr.tolist(), []
    for row, (key, upper) in enumerate(zip(keys, program.upper.tolist(), strict=False)):
        if row % 2000 == 0:
            tracker.tick(f"Pyomo model, row {row:,} of {len(keys):,}")
        entries = slice(pointers[row], pointers[row + 1])
        family = model.stop if len(key) == 3 else model.cont
        family[key] = (None, linear(matrix.indices[entries], matrix.data[entries]), upper)
        rows.append(family[key])
    if program.has_weights:
        entries = slice(pointers[-2], pointers[-1])
        model.weights = Constraint(
            expr=(None, linear(matrix.indices[entries], matrix.data[entries]), float(program.upper[-1]))
        )
        rows.append(model.weights)
    if with_duals:
        model.dual = Suffix(direction=Suffix.IMPORT)
    return Bridge(model, columns, rows)
