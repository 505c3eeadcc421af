"""Reading the primal values from a solver's solution file for an exported LP."""

import math
import re

from jde_lp.designing.exchange.exporting import Form
from jde_lp.designing.exchange.solution_check import FileAnswer
from jde_lp.errors import InputError
from jde_lp.formats.earlier_models import unrestricting_keys
from jde_lp.formats.export_map import known_markers
from jde_lp.model.problem import Problem
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import decode_text, read_bytes
from jde_lp.support.safe_writing import PathLike

_MARKER = rf"(?:{'|'.join(Form)})_[0-9a-f]{{12}}"
_NAME = rf"(?P<name>(?:lam|mu|weight)(?:_[a-z]+)*(?:_\d{{1,10}})+|rho_\d{{1,10}}_\d{{1,10}}|{_MARKER})"
_LAYOUTS = [
    re.compile(pattern, re.MULTILINE | re.IGNORECASE)
    for pattern in (
        rf"^[ \t]*\d+ {_NAME}\s+(?:B|N[LUFS])[ \t]+(?P<value>\S+)",  # GLPK's report, where a long name ends the line
        rf"^[ \t*]*(?:\d+[ \t]+)?{_NAME}[ \t]+(?P<value>\S+)",  # HiGHS, Gurobi, and CBC with an index first
        rf"^ *\d+ .* (?P<value>\S+) +\S+ +(?:Continuous +)?{_NAME}[ \t]*$",  # HiGHS's pretty style
        rf'{{(?=[^{{}}]*"VarName"\s*:\s*"{_NAME}")[^{{}}]*"X"\s*:\s*"?(?P<value>[^\s",}}]+)',  # Gurobi's JSON
    )
]
_END_OF_PRIMAL = "# Dual solution values"
_FEWEST_DIGITS = 6  # that any solver prints; shorter numbers are exact


def read_solution(path: PathLike, problem: Problem) -> FileAnswer:
    text = decode_text(read_bytes(path, "solution file", MAX_STORED_BYTES), str(path))
    values = _values("\n".join(text.split(_END_OF_PRIMAL)[0].splitlines()), path)
    markers = [name for name in values if re.fullmatch(_MARKER, name)]
    if not markers:
        raise InputError(
            f"{path} holds no complete solution of an LP from `jde-lp export`. "
            "Check that the solver reached an optimum; solvers.md shows how each one writes its solution."
        )
    kind = known_markers(problem).get(markers[0])
    if kind is None or len(markers) > 1:
        raise InputError(f"{path} is the solution of another model. Export this model and solve it again.")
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
    return FileAnswer(_source(path, problem, kind.version), kind.form, kind.is_scaled, coefficients, rho, rounding)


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
                raise InputError(f"{path}, line {line}: {cause}.")
        if values:
            break
    return values


def _finite(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
