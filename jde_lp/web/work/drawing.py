"""Figures as pictures for the page, and the one plot that is the page's own."""

import base64
import io
import math
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

import jde_lp
from jde_lp.web.work.worker import Picture

mpl.use("agg")

_PIXELS_PER_INCH = 96  # of CSS
_PHONE_INCHES, _PANEL_INCHES, _LEGEND_ROW_INCHES = 3.8, 2.8, 0.22
_PHONE_TICKS = 4
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")  # Okabe and Ito's, as in the other plots
_DASHES = ("-", "--", "-.", ":")
_DRAWN_SCORES = np.linspace(-2.6, 2.6, 201)  # the central 99 % of a prior
_MARGIN = 0.25  # of the span, to show where an endless region goes on


def picture_of(figure: Figure) -> Picture:
    """SVG for an <img>, in which a name cannot run as a script."""
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        figure.savefig(buffer, format="svg", dpi=150)
    width, height = figure.get_size_inches() * _PIXELS_PER_INCH
    pyplot.close(figure)
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}", int(width), int(height))


def for_a_phone(figure: Figure) -> Picture:
    """Its panels one above the other, with text of full size. The figure is used up."""
    panels = {axes: spec.num1 for axes in figure.axes if (spec := axes.get_subplotspec())}
    grid = figure.add_gridspec(max(panels.values()) + 1, 1)
    for axes, position in panels.items():
        axes.set_subplotspec(grid[position])
        axes.title.set(fontsize="small", wrap=True)
        axes.tick_params(labelleft=True)
        low, high = axes.get_xlim()
        ticks = [
            (x, label.get_text()) for label in axes.get_xticklabels() if low <= (x := label.get_position()[0]) <= high
        ]
        if len(ticks) > _PHONE_TICKS:
            axes.set_xticks(*zip(*ticks[:: -math.ceil(len(ticks) / _PHONE_TICKS)], strict=True))
    height = grid.nrows * _PANEL_INCHES
    for legend in list(figure.legends):
        handles: list[Any] = legend.legend_handles
        labels = [text.get_text() for text in legend.get_texts()]
        figure.legend(handles, labels, loc="outside lower center", frameon=False, fontsize="small")
        legend.remove()
        height += len(labels) * _LEGEND_ROW_INCHES
    figure.set_size_inches(_PHONE_INCHES, height)
    return picture_of(figure)


def priors_of(problem: "jde_lp.Problem") -> Picture:
    """Each prior's density, and each region as a band."""
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes, hypotheses = figure.subplots(), [h for h in problem.hypotheses if h.region or h.prior]
    spans = [h.prior.at_score(_DRAWN_SCORES[[0, -1]]) for h in hypotheses if h.prior]
    ends = np.concatenate([*spans, *(np.ravel(h.region) for h in hypotheses if h.region)])
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    margin = _MARGIN * ((high - low) or 1)
    low, high = low - margin * (ends.min() < low), high + margin * (ends.max() > high)
    handles: list[Any] = []
    for m, hypothesis in enumerate(hypotheses):
        style: Any = {"color": _COLOURS[m % len(_COLOURS)], "linestyle": _DASHES[m % len(_DASHES)]}
        for start, end in np.clip(np.reshape(hypothesis.region or [], (-1, 2)), low, high):
            handle: Any = axes.axvspan(start, end, alpha=0.25, linewidth=2, **style)
        if prior := hypothesis.prior:
            handle = axes.axvline(prior.value, **style) if prior.value is not None else _density(axes, prior, style)
        handles.append(handle)
    names = [h.name[:40].replace("$", r"\$") for h in hypotheses]
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 3), frameon=False)
    has_density = any(h.prior and h.prior.value is None for h in hypotheses)
    axes.set(xlabel=problem.likelihood.parameter, ylabel="prior density" * has_density, ylim=(0, None))
    axes.yaxis.set_visible(has_density)
    axes.spines[["top", "right", *["left"] * (not has_density)]].set_visible(False)
    return picture_of(figure)


def _density(axes: Any, prior: "jde_lp.Prior", style: dict[str, Any]) -> Any:
    """As the probability of each cell over its width, which stays finite where a density does not."""
    quantiles = prior.at_score(_DRAWN_SCORES)
    edges = np.linspace(quantiles[0], quantiles[-1], len(quantiles))
    middles, heights = (edges[:-1] + edges[1:]) / 2, prior.probabilities(edges) / np.diff(edges)
    axes.fill_between(middles, heights, color=style["color"], alpha=0.15, linewidth=0)
    return axes.plot(middles, heights, **style)[0]
