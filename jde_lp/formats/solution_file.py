"""Reading the primal values from a solver's solution file for an exported LP, or from a vector."""

import math
import os
import re
from typing import Any

import numpy as np

from jde_lp.designing.exchange.exporting import Form
from jde_lp.designing.exchange.solution_check import EDITS_BELONG_IN_THE_PROBLEM, FileAnswer
from jde_lp.errors import InputError
from jde_lp.formats.earlier_models import unrestricting_keys
from jde_lp.formats.export_map import known_markers, marker_name
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import decode_text, read_bytes
from jde_lp.support.messages import option
from jde_lp.support.safe_writing import PathLike

_MARKER = rf"(?:{'|'.join(Form)})_[0-9a-f]{{12}}"
_NAME = rf"(?P<name>(?:lam|mu|weight)(?:_[a-z]+)*(?:_\d{{1,10}})+|rho_\d{{1,10}}_\d{{1,10}}|{_MARKER})"
_LAYOUTS = [
    re.compile(pattern, re.MULTILINE | re.IGNORECASE)
    for pattern in (
        rf"^[ \t]*\d+ {_NAME}\s+(?:B|N[LUFS])[ \t]+(?P<value>\S+)",  # GLPK's report, where a long name ends the line
        rf"^[ \t*]*(?:\d+[ \t]+)?{_NAME}[ \t]+(?P<value>\S+)",  # HiGHS, Gurobi, SCIP; CBC with an index first
        rf"^ *\d+ .* (?P<value>\S+) +\S+ +(?:Continuous +)?{_NAME}[ \t]*$",  # HiGHS's pretty style
        rf'{{(?=[^{{}}]*"VarName"\s*:\s*"{_NAME}")[^{{}}]*"X"\s*:\s*"?(?P<value>[^\s",}}]+)',  # Gurobi's JSON
    )
]
_OPTIMUM = re.compile(r'(?:objective(?: value)?|"ObjVal")[ \t:="]+(?:\w+ = )?([-+]?\d[-+.\de]*)', re.IGNORECASE)
_END_OF_PRIMAL = "# Dual solution values"
_FEWEST_DIGITS = 6  # that any solver prints; shorter numbers are exact


def read_solution(solution: Any, problem: Problem) -> FileAnswer | Array:
    if isinstance(solution, str | os.PathLike):
        return _read_file(solution, problem)
    try:  # a Pyomo component would be taken for its indices, and a mapping for its keys
        is_listed = isinstance(solution, list | tuple) or hasattr(solution, "__array__")
        vector = np.asarray(solution if is_listed and not hasattr(solution, "ctype") else None)
    except ValueError:
        vector = np.empty(())
    if vector.ndim != 1 or vector.dtype.kind not in "iuf" or not np.isfinite(vector).all():
        raise InputError(
            "solution must be the path of a solver's solution file, or a vector of finite numbers in the order of the "
            f"`columns` of lp_arrays, such as the `x` of linprog's result. This {type(solution).__name__} is neither. "
            f"A Pyomo model gives a number, but no design. {EDITS_BELONG_IN_THE_PROBLEM}",
            code="wrong_type",
            field="solution",
        )
    return vector.astype(float)


def _read_file(path: PathLike, problem: Problem) -> FileAnswer:
    text = decode_text(read_bytes(path, "solution file", MAX_STORED_BYTES), str(path))
    values = _values("\n".join(text.split(_END_OF_PRIMAL)[0].splitlines()), path)
    markers = [name for name in values if re.fullmatch(_MARKER, name)]
    if not markers:
        raise InputError(
            f"{path} holds no complete solution of an LP from `jde-lp export`. "
            "Check that the solver reached an optimum; solvers.md shows how each one writes its solution.",
            code="no_solution",
            field="solution",
        )
    if markers[0] in (marker_name(problem, form, is_coarse=True) for form in Form):
        raise InputError(
            f"{path} solves an export with {option('points')}. That LP is a warm start's, whose rule may break the "
            "limits, so it gives no design. Export without it; for a smaller LP, set points under [grid] in the model.",
            code="solution_of_a_coarse_lp",
            field="solution",
        )
    kind = known_markers(problem).get(markers[0])
    if kind is None or len(markers) > 1:
        raise InputError(
            f"{path} is the solution of another model. Export this model and solve it again.",
            code="solution_of_another_model",
            field="solution",
        )
    del values[markers[0]]
    coefficients, rho = {}, {}
    for name, value in values.items():
        if name.startswith("rho_"):
            _, n, node = name.split("_")
            rho[int(n), int(node)] = value
        else:
            coefficients[name] = value
    is_short = all(float(f"{value:.{_FEWEST_DIGITS}g}") == value for value in values.values())
    rounding = 5 * 10.0**-_FEWEST_DIGITS if is_short else 0.0
    stated = _finite(found[1]) if (found := _OPTIMUM.search(text)) else None
    source = _source(path, problem, kind.version)
    return FileAnswer(source, kind.form, kind.is_scaled, coefficients, rho, rounding, stated and abs(stated))


def _source(path: PathLike, problem: Problem, version: int) -> str:
    """The file's name in messages, with the likeliest reason if it does not fit the LP of this model."""
    if version >= 3:
        return str(path)
    keys = " and ".join(unrestricting_keys(problem))
    return f"{path} (from an earlier release's export{keys and f', as with {keys} in the model'})"


def _values(text: str, path: PathLike) -> dict[str, float]:
    values: dict[str, float] = {}
    for layout in _LAYOUTS:
        for match in layout.finditer(text):
            name, value = match["name"].lower(), _finite(match["value"])
            if value is None or values.setdefault(name, value) != value:
                line = text.count("\n", 0, match.start()) + 1
                cause = f"{match['value']!r} is not a finite number" if value is None else f"{name} has two values"
                raise InputError(f"{path}, line {line}: {cause}.", code="damaged_file", field="solution", line=line)
        if values:
            break
    return values


def _finite(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
