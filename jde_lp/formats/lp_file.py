"""Handing the LP to other solvers: as .mps or .lp with a map and a basis, or as a Pyomo model."""

import gzip
import json
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from jde_lp.designing.pricing import solved_by_lp
from jde_lp.designing.refinement import refine
from jde_lp.errors import InputError, SolverError
from jde_lp.formats.model_file import fingerprint, problem_to_dict
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.builder import pruned, readable_units, reduced_program, whole_program
from jde_lp.lp.induction import induct
from jde_lp.lp.program import Basis, LinearProgram
from jde_lp.methods.whole import PYOMO_BYTES_PER_ENTRY, optimal_basis
from jde_lp.model.problem import Problem, require_problem
from jde_lp.solvers import Solver
from jde_lp.solvers.basis_formats import highs_basis, mps_basis
from jde_lp.support import checks
from jde_lp.support.progress import Progress, Tracker
from jde_lp.support.safe_writing import PathLike, check_writable, replacing

FORMAT = "jde-lp export map"
FORMAT_VERSION = 1
_SUFFIXES = (".mps", ".lp")
_EXPORT_BYTES_PER_ENTRY = 100


def marker_name(problem: Problem, reduced: bool) -> str:
    """An extra column, fixed at 1, whose name tells which LP a solution file belongs to."""
    return f"{'reduced' if reduced else 'whole'}_{fingerprint(problem)}"


def pyomo_model(problem: Problem, *, reduced: bool = False) -> Any:
    """Eq. (LP) as a Pyomo model whose maximum is E[τ]. Its components are listed in solvers.md."""
    from jde_lp.solvers.bridge import to_pyomo

    return to_pyomo(_prepare(problem, reduced, PYOMO_BYTES_PER_ENTRY, Tracker())[1], Tracker()).model


def export(
    problem: Problem,
    path: PathLike,
    *,
    reduced: bool = False,
    basis: PathLike | None = None,
    basis_format: str = "mps",
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write the LP as a minimisation, whose optimum is −E[τ], and a map of its names to `path` + ".json".

    Args:
        path: ends in .mps or .lp, optionally with .gz.
        reduced: only the open states; any solver takes this LP in a moment.
        basis: also write an optimal basis here, in the "mps" or the "highs" `basis_format`.

    Returns:
        The files written, the LP's size and its optimum.
    """
    target, tracker = Path(path), Tracker(progress)
    suffix = Path(target.name.casefold().removesuffix(".gz")).suffix
    if suffix not in _SUFFIXES:
        raise InputError(f"Cannot tell the format from {target.name!r}. End the name in .mps, .mps.gz or .lp.")
    basis_format = checks.choice(basis_format, "basis format", ("mps", "highs"))
    outputs = {"file": target, "map": Path(f"{target}.json")} | ({"basis": Path(basis)} if basis else {})
    if len({output.resolve() for output in outputs.values()}) < len(outputs):
        raise InputError("The basis needs a file of its own.")
    for output in outputs.values():
        check_writable(output)
    grid, program, start, optimum = _prepare(problem, reduced, _EXPORT_BYTES_PER_ENTRY, tracker)
    columns, rows = [*program.column_names(), marker_name(problem, reduced)], program.row_names()
    start = Basis(np.r_[start.basic_columns, False], start.tight_rows)
    tracker.tick(f"Writing {program.matrix.nnz:,} non-zeros")
    highs = _loaded(program, columns, rows)
    with ExitStack() as stack:  # no file is replaced until all are written
        scratch = {key: stack.enter_context(replacing(output)) for key, output in outputs.items()}
        _write_model(highs, scratch["file"], suffix)
        scratch["map"].write_text(json.dumps(_name_map(problem, grid, program, columns[-1], optimum)), encoding="utf-8")
        if basis and basis_format == "mps":
            scratch["basis"].write_text(mps_basis(start, columns, rows), encoding="ascii")
        elif basis:
            _succeed(highs.setBasis(highs_basis(start)), "take the basis")
            _succeed(highs.writeBasis(str(scratch["basis"])), "write the basis")
    sizes = {"rows": len(rows), "columns": len(columns), "nonzeros": int(program.matrix.nnz), "objective": -optimum}
    return {key: str(output) for key, output in outputs.items()} | sizes


def _prepare(
    problem: Problem, reduced: bool, bytes_per_entry: float, tracker: Tracker
) -> tuple[Discretisation, LinearProgram, Basis, float]:
    require_problem(problem)
    refined = refine(problem, None, tracker, whole=not reduced)
    (grid, _), solution, opened = solved_by_lp(problem, refined.priced, Solver(), tracker)
    chain, budget = grid.chain, grid.budget
    tracker.tick("Building the LP")
    if reduced:
        program = reduced_program(chain, budget, readable_units(budget), opened, solution.policy)
    else:
        program = whole_program(chain, budget, readable_units(budget), bytes_per_entry)
    program = pruned(program, budget, solution.coefficients, induct(chain, solution.coefficients).value)
    return grid, program, optimal_basis(chain, budget, program, solution, opened), solution.outcome.samples


def _loaded(program: LinearProgram, columns: list[str], rows: list[str]) -> Any:
    matrix = program.matrix.tocsc()
    highs = highspy.Highs()
    highs.silent()
    status = highs.passModel(
        *(
            len(columns),
            len(rows),
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
        ),
        np.r_[-program.objective, 0.0],
        # ρ stays free: with the bound ρ ≥ 0, Gurobi's default tolerances miss the optimum by 10⁻⁵.
        np.r_[np.zeros(len(program.coefficient)), np.full(len(program.states), -np.inf), 1.0],
        np.r_[np.full(len(columns) - 1, np.inf), 1.0],
        np.full(len(rows), -np.inf),
        program.upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(len(columns), dtype=np.int32),
    )
    _succeed(status, "take the LP")
    for index, name in enumerate(columns):
        highs.passColName(index, name)
    for index, name in enumerate(rows):
        highs.passRowName(index, name)
    return highs


def _write_model(highs: Any, scratch: Path, suffix: str) -> None:
    plain = scratch.with_name("jde_lp" + suffix)  # HiGHS takes the format from the name, and does not compress
    _succeed(highs.writeModel(str(plain)), "write the LP")
    with plain.open("rb") as written:
        written.seek(-8, 2)
        if not written.read().strip().upper().endswith((b"ENDATA", b"END")):  # HiGHS does not notice a full disk
            raise OSError("the file was cut short; is the disk full?")
    if scratch.suffix.casefold() != ".gz":
        plain.replace(scratch)
        return
    with plain.open("rb") as source, gzip.open(scratch, "wb", compresslevel=1) as packed:
        shutil.copyfileobj(source, packed)


def _succeed(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}. Check the free space and permissions of the output's folder.")


def _name_map(
    problem: Problem, grid: Discretisation, program: LinearProgram, marker: str, optimum: float
) -> dict[str, Any]:
    stages = []
    for stage in np.unique(grid.chain.stage_of(program.states)).tolist():
        n = int(grid.chain.counts[stage])
        nodes = program.node[slice(*np.searchsorted(program.count, [n, n + 1]))]
        stages.append({"n": n, "nodes": nodes.tolist(), "statistic": grid.mesh.statistics(stage)[:, nodes].tolist()})
    coefficients = {
        column: {"hypotheses": [] if name == "weight" else sorted({m, int(grid.mesh.partner[m])}), "unit": unit}
        for column, (name, (m, *_)), unit in zip(
            program.column_names(), program.labels, program.unit.tolist(), strict=False
        )
    }
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "problem": problem_to_dict(problem),
        "objective": -optimum,
        "marker": marker,
        "names": {"columns": "rho_{n}_{node}", "rows": ["stop_{n}_{node}_{hypothesis}", "cont_{n}_{node}"]},
        "coefficients": coefficients,
        "statistic": list(grid.mesh.dynamics.labels),
        "mirror_centre": grid.mesh.mirror and grid.mesh.mirror.centre,
        "stages": stages,
    }
