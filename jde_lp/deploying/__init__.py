"""A rule with its estimator, for use without Python: as a C header, a MATLAB function, or tables."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from jde_lp.deploying.sources import c_header, check_name, matlab_function
from jde_lp.deploying.tables import tables_of
from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option
from jde_lp.support.safe_writing import PathLike, check_writable, write_bytes


def deploy(design: Record, path: PathLike, prefix: str) -> dict[str, Any]:
    target, suffix = Path(path), Path(path).suffix.lower()
    if suffix not in (".h", ".m", ".mat", ".json"):
        raise InputError(
            f"Cannot tell what to write to {target}. End its name in .h (C), .m (MATLAB or Octave), .mat or .json.",
            code="unknown_suffix",
        )
    check_writable(target)
    check_name(prefix, option("prefix"), "prefix")
    if suffix == ".m":
        check_name(target.stem, "The file's name, which is also the function's,", None)
    tables, warnings = tables_of(design)
    if prefix != "jde" and suffix != ".h":
        warnings.append(Message(f"{option('prefix')} is for a C header, and is not used.", "unused_option", "prefix"))
    if suffix == ".h":
        content = c_header(tables, prefix).encode()
    elif suffix == ".m":
        content = matlab_function(tables, target.stem).encode()
    else:
        content = _mat_file(tables) if suffix == ".mat" else json.dumps(tables, default=np.ndarray.tolist).encode()
    write_bytes(target, content)
    return {"file": str(target), "bytes": len(content), "tolerance": tables["tolerance"].tolist(), "warnings": warnings}


def _mat_file(tables: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    def variable(value: Any) -> Array | str:
        """Lists of text become cells, and all numbers doubles, since MATLAB rounds what it mixes with integers."""
        return value if isinstance(value, str) else np.array(value, dtype=object if isinstance(value, list) else float)

    file = io.BytesIO()
    savemat(file, {name: variable(value) for name, value in tables.items()}, do_compression=True)
    return file.getvalue()
