"""The page on running tests, for a monitoring committee."""

import base64
import io
from collections.abc import Mapping
from typing import Any

from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.running.feeding.run_state import RunState
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.views import run_summary
from jde_lp.views.sheets import Sheet
from jde_lp.views.templating import rendered
from jde_lp.views.treatments import adjustment_sentences

_MOST_LOOKS = 50  # a test that looks at each observation shows the others in its path
_MOST_PLOTS = 12  # each takes about a second


def write_run_report(tests: Mapping[str, tuple[RunState, Record]], path: PathLike) -> None:
    """For each title, the outcome and the design that it followed."""
    sections = [
        {
            "title": title,
            "outcome": outcome,
            "verdict": run_summary.verdict_of(outcome),
            "findings": run_summary.findings_of(outcome) + adjustment_sentences(design),
            "looks": Sheet(
                ["look", "size", "statistic", "rule", "outcome"], run_summary.looks_of(outcome, _MOST_LOOKS)
            ),
            "schedule": run_summary.schedule_of(outcome),
            "files": _files(outcome),
            "plot": _plot(outcome, design) if place < _MOST_PLOTS else None,
        }
        for place, (title, (outcome, design)) in enumerate(tests.items())
    ]
    write_text(path, rendered("run.html", sections=sections))


def _files(outcome: RunState) -> Sheet:
    rows = [[file["name"], *(f"{file[key]:,}" for key in ("rows", "new_rows", "samples"))] for file in outcome.files]
    return Sheet(["file", "rows", "new rows", "size of the test after it"], rows)


def _plot(outcome: RunState, design: Record) -> Any:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from jde_lp.views.plots import plot
    from jde_lp.views.plots.style import STYLE

    try:
        figure = plot(design, "regions", outcome, None, False, Figure(layout="constrained"))
    except InputError:  # not every statistic can be drawn
        return None
    with mpl.rc_context(STYLE):
        figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return base64.b64encode(buffer.getvalue()).decode()
