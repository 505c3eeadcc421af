"""What an analysis plan needs of a design: a row for each look, and a paragraph that states the rule."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.views.protocol.looks import Protocol
from jde_lp.views.protocol.pages import FORMATS, as_text
from jde_lp.views.protocol.statement import statement


def protocol(design: Record, path: PathLike | None = None) -> pd.DataFrame:
    if path is not None:
        write_protocol(design, path)
    frame = (plan := Protocol(design)).table()
    frame.attrs["statement"] = " ".join(statement(plan))
    return frame


def write_protocol(design: Record, path: PathLike) -> None:
    if (page := FORMATS.get(Path(path).suffix.casefold())) is None:
        raise InputError(
            f"Cannot tell the protocol's format from {str(path)!r}. End it in one of {', '.join(FORMATS)}.",
            code="unknown_suffix",
        )
    write_text(path, page(Protocol(design)))


def text_of(design: Record) -> str:
    return as_text(Protocol(design))


def entries_of(design: Record) -> dict[str, Any]:
    """For JSON, with null where the table has no finite number."""
    frame = protocol(design)
    cells = frame.astype(object).where(np.isfinite(frame.astype(float)), None)
    return {"statement": frame.attrs["statement"], "rows": cells.to_dict("records")}
