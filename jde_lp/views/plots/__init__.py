"""Plots. matplotlib is imported in this folder only."""

import io
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from jde_lp.designing.record import Record, SweepRows
from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.safe_writing import PathLike, replacing
from jde_lp.support.threads import ignoring_warnings
from jde_lp.views.plots.baselines import draw_baselines
from jde_lp.views.plots.characteristics import draw_characteristics
from jde_lp.views.plots.enrolment import draw_enrolment
from jde_lp.views.plots.regions import draw_regions
from jde_lp.views.plots.run_length import draw_run_length
from jde_lp.views.plots.style import STYLE
from jde_lp.views.plots.trade_off import draw_sweep

_DRAWINGS = {
    "run-length": draw_run_length,
    "characteristics": draw_characteristics,
    "baselines": draw_baselines,
    "timeline": draw_enrolment,
}
KINDS = ("regions", *_DRAWINGS)


def plot(design: Record, kind: str, path: Any, looks: Any, baseline: bool, figure: Figure | None = None) -> Figure:
    kind = checks.choice(kind, "kind of plot", KINDS)
    with mpl.rc_context(STYLE):
        figure = figure or _shown_figure()
        if kind == "regions":
            draw_regions(figure, design, path, looks, baseline)
        else:
            _DRAWINGS[kind](figure, design)
    return figure


def plot_sweep(result: SweepRows, figure: Figure | None = None) -> Figure:
    with mpl.rc_context(STYLE):
        figure = figure or _shown_figure()
        draw_sweep(figure, result)
    return figure


def svg_of(design: Record, kind: str) -> bytes:
    buffer = io.BytesIO()
    _save(plot(design, kind, None, None, True, Figure(layout="constrained")), buffer, "svg")
    return buffer.getvalue()


def picture_format(path: PathLike) -> str:
    suffix = str(path).rpartition(".")[2].casefold()
    if suffix not in ("png", "svg", "pdf"):
        raise InputError(
            f"Cannot tell the picture's format from {str(path)!r}. End the name in .png, .svg or .pdf.",
            code="unknown_suffix",
        )
    return suffix


def save_sweep_plot(result: SweepRows, path: PathLike) -> None:
    with replacing(path) as scratch:
        _save(plot_sweep(result, Figure(layout="constrained")), scratch, picture_format(path))


def _save(figure: Figure, target: Any, file_format: str) -> None:
    # Text stays text in SVG, so the browser's fonts show names in any script.
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "jde-lp"}), ignoring_warnings("Glyph .* missing"):
        figure.savefig(target, format=file_format, dpi=150)


def _shown_figure() -> Figure:
    """A figure that `plt.show()` and notebooks know of."""
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")
