"""Handing the LP to other solvers: as .mps or .lp with a map and a basis, as a Pyomo model, or as arrays."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from scipy import sparse

from jde_lp.api.warm_starts import per_axis
from jde_lp.designing.exchange.exporting import Form, exported
from jde_lp.designing.feasibility.horizon import sized
from jde_lp.errors import InputError
from jde_lp.formats.export_map import coefficient_columns, marker_name, name_map, notes_on
from jde_lp.formats.lp_file import BASIS_FORMATS, BYTES_PER_ENTRY, LpWriter, as_minimisation, lp_suffix
from jde_lp.methods.whole import PYOMO_BYTES_PER_ENTRY
from jde_lp.model.problem import Problem
from jde_lp.support import checks
from jde_lp.support.messages import option
from jde_lp.support.progress import Progress, Tracker
from jde_lp.support.safe_writing import PathLike, check_writable, replacing


class _Arrays(dict[str, Any]):
    """Its keys are attributes too, as those of linprog's result are."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def lp_arrays(problem: Problem, *, reduced: bool = False, pruned: bool = False) -> Any:
    """What `export` writes: minimise c·x subject to A_ub·x ≤ b_ub. The minimum is the optimum's negative.

    Returns:
        As keys and as attributes, linprog's `c`, `A_ub`, `b_ub` and `bounds`, the names of the `columns` and `rows`,
        and the map's `coefficients`, `stages` and `notes`. `design` takes an optimal x as its `solution`.

    >>> import jde_lp, scipy.optimize
    >>> lp = lp_arrays(jde_lp.load_problem("phase_two"))
    >>> round(scipy.optimize.linprog(lp.c, lp.A_ub, lp.b_ub, bounds=lp.bounds).fun, 4)
    -15.6447
    """
    problem = sized(problem)
    lp = exported(problem, _form(reduced, pruned), BYTES_PER_ENTRY, Tracker())
    program, mapping = lp.program, name_map(problem, lp, marker_name(problem, lp.form))
    (costs, bounds), matrix = as_minimisation(program, lp.least_rho), sparse.csr_array(program.matrix)
    matrix.resize(len(program.upper), len(costs))
    names = {"columns": [*program.column_names(), mapping["marker"]], "rows": program.row_names()}
    meanings = {key: mapping[key] for key in ("coefficients", "stages", "notes")}
    return _Arrays(c=costs, A_ub=matrix, b_ub=program.upper, bounds=bounds, **names, **meanings)


def pyomo_model(problem: Problem, *, reduced: bool = False, pruned: bool = False) -> Any:
    """Eq. (LP) as a Pyomo model whose maximum is the least objective. Its components are listed in solvers.md.

    `reduced` and `pruned` are those of `export`.

    >>> import jde_lp, pyomo.environ as pyo
    >>> model = pyomo_model(jde_lp.load_problem("phase_two"))
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(pyo.value(model.samples), 4)
    15.6447
    """
    from jde_lp.solvers.bridge import to_pyomo

    problem = sized(problem)
    lp = exported(problem, _form(reduced, pruned), PYOMO_BYTES_PER_ENTRY, Tracker(), scaled=False)
    model = to_pyomo(lp.program, Tracker()).model
    model.rho.setlb(lp.least_rho)
    model.coefficients, model.doc = coefficient_columns(lp), " ".join(notes_on(problem, lp))
    return model


def export(
    problem: Problem,
    path: PathLike,
    *,
    reduced: bool = False,
    pruned: bool = False,
    points: Any = None,
    basis: PathLike | None = None,
    basis_format: str = "mps",
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write eq. (LP) as a minimisation that ends at the optimum's negative, and a map to `path` + ".json".

    Args:
        path: ends in .mps or .lp, optionally with .gz.
        reduced: only the open states, with our policy at the others. Right for these limits only.
        pruned: without the small entries that mislead some solvers. Right for these limits only.
        points: instead of the design's LP, that of `warm_start` with these `points`.
        basis: also write an optimal basis here, in the "mps" or the "highs" `basis_format`.

    Returns:
        The files written, the LP's `form` and size, `notes` on it, and its `objective` or None if that is not known.

    Raises:
        InfeasibleError: the limits cannot be met, and `reduced`, `pruned`, `points` or `basis` needs an optimum.

    >>> import jde_lp, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     made = export(jde_lp.load_problem("phase_two"), f"{folder}/trial.mps")
    >>> made["columns"], made["objective"]
    (984, None)
    """
    problem = sized(problem)
    target, tracker, form = Path(path), Tracker(progress), _form(reduced, pruned)
    lp_suffix(target)
    basis_format = checks.choice(basis_format, "basis format", BASIS_FORMATS)
    outputs = {"file": target, "map": Path(f"{target}.json")} | ({"basis": Path(basis)} if basis else {})
    if len({output.resolve() for output in outputs.values()}) < len(outputs):
        raise InputError("The basis needs a file of its own.", code="same_file", field="basis")
    for output in outputs.values():
        check_writable(output)
    lp = exported(problem, form, BYTES_PER_ENTRY, tracker, with_basis=bool(basis), points=per_axis(problem, points))
    marker, notes = marker_name(problem, form, is_coarse=lp.is_coarse), notes_on(problem, lp)
    tracker.tick(f"Writing {lp.program.matrix.nnz:,} non-zeros")
    writer = LpWriter(lp.program, marker, lp.least_rho)
    with ExitStack() as stack:  # no file is replaced until all are written
        scratch = {key: stack.enter_context(replacing(output)) for key, output in outputs.items()}
        writer.write_model(scratch["file"], notes)
        scratch["map"].write_text(json.dumps(name_map(problem, lp, marker)), encoding="utf-8")
        if basis:
            writer.write_basis(scratch["basis"], lp.basis(), basis_format)
    sizes = {"rows": len(writer.rows), "columns": len(writer.columns), "nonzeros": int(lp.program.matrix.nnz)}
    files = {key: str(output) for key, output in outputs.items()}
    return files | sizes | {"objective": lp.objective, "form": str(form), "notes": notes}


def _form(reduced: bool, pruned: bool) -> Form:
    if reduced and pruned:
        raise InputError(
            f"{option('pruned', True)} is a form of the whole LP. Leave out either it or {option('reduced', True)}.",
            code="keys_do_not_fit",
            field="pruned",
        )
    return Form.REDUCED if reduced else Form.PRUNED if pruned else Form.WHOLE
