"""A basis as solvers want it."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from jde_lp.lp.program import Basis


def mps_basis(basis: Basis, column_names: Sequence[str], row_names: Sequence[str]) -> str:
    """The standard MPS basis format: each basic column is paired with a row that sits at its upper bound."""
    pairs = zip(np.flatnonzero(basis.basic_columns).tolist(), np.flatnonzero(basis.tight_rows).tolist(), strict=True)
    lines = (f" XU {column_names[column]:<8}  {row_names[row]}\n" for column, row in pairs)
    return "NAME          jde_lp\n" + "".join(lines) + "ENDATA\n"


def highs_basis(basis: Basis) -> Any:
    status = highspy.HighsBasisStatus
    converted = highspy.HighsBasis()
    converted.col_status = [status.kBasic if basic else status.kLower for basic in basis.basic_columns.tolist()]
    converted.row_status = [status.kUpper if tight else status.kBasic for tight in basis.tight_rows.tolist()]
    converted.valid, converted.alien = True, False
    return converted
