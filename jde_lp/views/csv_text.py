"""Tables as CSV."""

import re
from typing import Any

import pandas as pd

from jde_lp.support.safe_writing import PathLike, write_text

# A spreadsheet that splits at semicolons or tabs heeds none of our quotes, so a cell may also begin within a name.
_FORMULA = re.compile(r"""(?:\A|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠])""")


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    write_text(path, as_csv(frame))


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it, in the header too."""
    text_columns = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(_inert) for name in text_columns}).rename(columns=_inert)
    # Only the characters that end a row are quoted, so rows end in both kinds at first.
    parts = safe.to_csv(index=False, lineterminator="\r\n").split('"')
    parts[::2] = [unquoted.replace("\r\n", "\n") for unquoted in parts[::2]]
    return '"'.join(parts)


def _inert(cell: Any) -> Any:
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell
