"""A linear program as an .mps or .lp file, and its basis."""

import gzip
import shutil
import textwrap
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from jde_lp.errors import InputError, SolverError
from jde_lp.lp.program import Basis, LinearProgram
from jde_lp.solvers.basis_formats import highs_basis, mps_basis
from jde_lp.support.arrays import Array

BASIS_FORMATS = ("mps", "highs")
BYTES_PER_ENTRY = 100  # at the peak, with our matrix by rows and by columns, and HiGHS's copies
_COMMENT_MARKS = {".mps": "* ", ".lp": "\\ "}
_COMMENT_WIDTH = 78  # readers of fixed MPS stop at 80 columns


def lp_suffix(path: Path) -> str:
    suffix = Path(path.name.casefold().removesuffix(".gz")).suffix
    if suffix not in _COMMENT_MARKS:
        raise InputError(
            f"Cannot tell the format from {path.name!r}. End the name in .mps, .mps.gz or .lp.", code="unknown_suffix"
        )
    return suffix


class LpWriter:
    """The program as a minimisation, with the `marker` as a last column that is fixed at 1."""

    def __init__(self, program: LinearProgram, marker: str, least_rho: float) -> None:
        self.columns, self.rows = [*program.column_names(), marker], program.row_names()
        self._highs = _loaded(program, self.columns, self.rows, least_rho)

    def write_model(self, scratch: Path, notes: list[str]) -> None:
        """`scratch` has a folder of its own. The notes head the file as comments."""
        suffix = lp_suffix(scratch)
        plain = scratch.with_name(f"plain{suffix}" if scratch.stem.casefold() != "plain" else f"body{suffix}")
        _succeed(self._highs.writeModel(str(plain)), "write the LP")  # HiGHS takes the format from the name
        lines = [line for note in notes for line in textwrap.wrap(note, _COMMENT_WIDTH, break_on_hyphens=False)]
        packed = scratch.suffix.casefold() == ".gz"
        with plain.open("rb") as body, gzip.open(scratch, "wb", 1) if packed else scratch.open("wb") as file:
            body.seek(-8, 2)
            if not body.read().strip().upper().endswith((b"ENDATA", b"END")):  # HiGHS does not notice a full disk
                raise OSError("the file was cut short; is the disk full?")
            body.seek(0)
            file.write("".join(f"{_COMMENT_MARKS[suffix]}{line}\n" for line in lines).encode("ascii"))
            shutil.copyfileobj(body, file)

    def write_basis(self, scratch: Path, basis: Basis, basis_format: str) -> None:
        basis = Basis(np.r_[basis.basic_columns, False], basis.tight_rows)
        if basis_format == "mps":
            scratch.write_text(mps_basis(basis, self.columns, self.rows), encoding="ascii")
        else:
            _succeed(self._highs.setBasis(highs_basis(basis)), "take the basis")
            _succeed(self._highs.writeBasis(str(scratch)), "write the basis")


def as_minimisation(program: LinearProgram, least_rho: float) -> tuple[Array, Array]:
    """The costs of a file's columns, the marker's too, and their bounds (columns × 2)."""
    lower = np.r_[np.zeros(len(program.coefficient)), np.full(len(program.states), least_rho), 1.0]
    return np.r_[-program.objective, 0.0], np.c_[lower, np.r_[np.full(len(lower) - 1, np.inf), 1.0]]


def _loaded(program: LinearProgram, columns: list[str], rows: list[str], least_rho: float) -> Any:
    matrix, (costs, bounds) = program.matrix.tocsc(), as_minimisation(program, least_rho)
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
        costs,
        *bounds.T.copy(),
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


def _succeed(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            f"HiGHS could not {action}. Check the free space and permissions of the output's folder.",
            code="cannot_write",
        )
