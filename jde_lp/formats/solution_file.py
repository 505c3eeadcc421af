"""The way back: a solver's solution file for an exported LP.

Gurobi's .sol has no duals and CBC prints eight digits, so only the primal values are read. The randomisation is
recovered here, and the file's coefficients must certify it.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from jde_lp.errors import InputError, SolverError
from jde_lp.formats.lp_file import marker_name
from jde_lp.lp.builder import readable_units, reduced_program
from jde_lp.lp.certificate import TOLERANCE, Solution, assess, read_coefficients, relative_gap
from jde_lp.lp.search import Search
from jde_lp.methods.reduced import solve_reduced
from jde_lp.model.problem import Problem
from jde_lp.solvers import Solver
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import decode_text, read_bytes
from jde_lp.support.progress import Tracker
from jde_lp.support.safe_writing import PathLike

_NAME = r"(?:lam|mu|weight)(?:_to)?(?:_at)?(?:_\d+)+|rho_\d+_\d+|(?:whole|reduced)_[0-9a-f]{12}"
# "name value" from HiGHS and Gurobi, "index name value cost" from CBC, and the table of HiGHS's pretty style.
_NAME_FIRST = re.compile(rf"^[ \t*]*(?:\d+[ \t]+)?(?P<name>{_NAME})[ \t]+(?P<value>\S+)", re.MULTILINE | re.IGNORECASE)
_NAME_LAST = re.compile(rf"^ *\d+ .* (?P<value>\S+) +\S+ +(?:Continuous +)?(?P<name>{_NAME}) *$", re.MULTILINE)
_GUROBI_JSON = re.compile(rf'"VarName":\s*"(?P<name>{_NAME})",\s*"X":\s*"?(?P<value>[^\s",}}]+)')
_PRINTED_PRECISION = 1e-4  # of an objective summed from values with six digits
_END_OF_PRIMAL = "# Dual solution values"


@dataclass(frozen=True)
class FileAnswer:
    source: str
    values: dict[str, float]
    reduced: bool


def read_solution(path: PathLike, problem: Problem) -> FileAnswer:
    text = decode_text(read_bytes(path, "solution file", MAX_STORED_BYTES), str(path)).split(_END_OF_PRIMAL)[0]
    values: dict[str, float] = {}
    for layout in (_NAME_FIRST, _NAME_LAST, _GUROBI_JSON):
        for match in layout.finditer(text):
            name, value = match["name"].lower(), _finite(match["value"])
            if value is None or values.setdefault(name, value) != value:
                line = text.count("\n", 0, match.start()) + 1
                cause = f"{match['value']!r} is not a finite number" if value is None else f"{name} has two values"
                raise InputError(f"{path}, line {line}: {cause}.")
        if values:
            break
    for reduced in (False, True):
        if marker_name(problem, reduced) in values:
            return FileAnswer(str(path), values, reduced)
    if any(name.startswith(("whole_", "reduced_")) for name in values):
        raise InputError(f"{path} is the solution of another model. Export this model and solve it again.")
    raise InputError(
        f"{path} holds no complete solution of an LP from `jde-lp export`. "
        "Check that the solver reached an optimum; solvers.md shows how each one writes its solution."
    )


def solution_from_file(answer: FileAnswer, search: Search, tracker: Tracker) -> Solution:
    chain, budget = search.chain, search.budget
    own, opened = solve_reduced(search, Solver(), tracker)
    program = reduced_program(chain, budget, readable_units(budget), opened, own.policy)
    primal = np.array([answer.values.get(name, 0.0) for name in program.column_names()])  # CBC leaves out zeros
    solution = assess(chain, budget, read_coefficients(program, budget, primal), own.policy)
    claimed = float(program.objective @ primal)
    mismatch = abs(relative_gap(own.outcome.samples, claimed))
    if solution.fault <= TOLERANCE and mismatch <= _PRINTED_PRECISION:
        return solution
    # A degenerate reduced LP has optimal coefficients that the whole LP does not share; ours then certify it.
    violation = (program.matrix @ primal - program.upper).max()
    if answer.reduced and mismatch <= TOLERANCE and violation <= TOLERANCE * np.abs(primal).max():
        return own
    raise SolverError(
        f"The certificate rejected {answer.source}: it claims E[τ] = {claimed:.9g} and its coefficients prove "
        f"{solution.lower_bound:.9g}, but the optimum is {own.outcome.samples:.9g}. Solve the LP to optimality, with "
        "the options in solvers.md, and export and design with the same installation."
    )


def _finite(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
