"""Tables as CSV."""

from typing import Any

import pandas as pd

from jde_lp.support.safe_writing import PathLike, write_text


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    write_text(path, as_csv(frame))


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    text_columns = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(inert) for name in text_columns})
    return str(safe.to_csv(index=False, lineterminator="\n"))
