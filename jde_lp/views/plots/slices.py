"""The regions of a 2-D statistic, at a few looks side by side."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.support.arrays import Array
from jde_lp.views.plots.painting import actions_at, half_cell, outline, paint
from jde_lp.views.plots.paths import PATH_STYLE, draw_path
from jde_lp.views.plots.rulers import Ruler
from jde_lp.views.plots.scouting import Points, bulk, likely_statistics
from jde_lp.views.plots.style import literal
from jde_lp.views.rule_tables import look_of
from jde_lp.views.tables import sample_quantiles
from jde_lp.views.units import unit_of

_CELLS = 300  # along each axis of a panel
_MOST_PANELS = 4  # side by side, each still legible
_LEVELS = (0.5, 0.9, 0.99)  # of the run length
_EARLY_LEVEL = 0.1  # gets a panel too in a test with more looks than the next
_FEW_LOOKS = 8  # with no more, that early look is mostly the first, where little stops
_ROOM = 0.05  # beyond the usual statistics, as a share of their range
_TRAIL = 0.4  # the opacity of a path's earlier points
_ALIKE = 2.0  # panels share their axes if that stretches none by more than this factor


def draw_slices(figure: Figure, design: Record, baseline: Strategy | None, path: Points | None, counts: Any) -> None:
    problem, dynamics = design.problem, dynamics_of(design.problem)
    counts = _telling_looks(design, path) if counts is None else np.ravel(counts).tolist()
    if not (looks := [look_of(design, n) for n in counts]):
        raise InputError("looks must hold at least one sample count.", code="empty", field="looks")
    paths = _paths_by_panel(path, counts)
    windows = [_window(problem, int(n), own) for n, own in zip(counts, paths, strict=True)]
    common, counted = _common(windows), (problem.words.success or ["count"])[-1]
    labels = [literal(label.replace("'s count", f"'s {counted}")) for label in dynamics.labels]
    figure.set_size_inches(max(2.8 * len(counts), 9), 3.8)
    panels = figure.subplots(1, len(counts), sharey=common is not None, squeeze=False)[0]
    for axes, n, look, window, own in zip(panels, counts, looks, windows, paths, strict=True):
        across, up = common or window
        (x_edges, x), (y_edges, y) = across.cells(_CELLS), up.cells(_CELLS)
        places = np.array(np.meshgrid(x, y)).reshape(2, -1)
        paint(axes, problem, x_edges, y_edges, actions_at(problem, design.rule, look, places).reshape(_CELLS, -1))
        if baseline:
            outline(axes, problem, x, y, actions_at(problem, baseline, look, places).reshape(_CELLS, -1))
        if own.size:  # only its last point belongs to this look's regions
            draw_path(axes, own[0], own[1], alpha=_TRAIL)
            axes.scatter(*own[:, -1], color=PATH_STYLE["color"], edgecolor="white", zorder=3)
        across.apply(axes, "x", whole=half_cell(dynamics) > 0)
        up.apply(axes, "y", whole=half_cell(dynamics) > 0)
        axes.set(
            title=literal(f"{n} {unit_of(problem).plural}") if problem.words.sample else f"n = {n}", xlabel=labels[0]
        )
    panels[0].set_ylabel(labels[1])


def _telling_looks(design: Record, path: Points | None) -> list[int]:
    """All of a few; otherwise some by which many runs have ended, and the last that the path reaches."""
    looks = design.problem.looks[1:].tolist()
    if len(looks) <= _MOST_PANELS:
        return looks
    is_long = len(looks) > _FEW_LOOKS
    levels = [*[_EARLY_LEVEL] * is_long, *_LEVELS]
    counts = np.unique(np.maximum(sample_quantiles(design, levels)["overall"], looks[0]))
    if path is not None and (reached := path.n[np.isin(path.n, looks)]).size:
        counts[np.abs(counts - reached[-1]).argmin()] = reached[-1]
    return counts.tolist()


def _paths_by_panel(path: Points | None, counts: list[int]) -> list[Array]:
    """The path up to each n, and nothing in the panels after the one that shows its end."""
    if path is None:
        return [np.empty((2, 0))] * len(counts)
    last = min((n for n in counts if n >= path.n.max(initial=0)), default=max(counts))
    return [path.statistic[:, (path.n <= n) & (n <= last)] for n in counts]


def _window(problem: Problem, n: int, path: Array) -> list[Ruler]:
    """For each axis the grid's bounds, or else where the statistic usually lies, and where the path stands."""
    dynamics = dynamics_of(problem)
    if problem.grid.bounds and len(problem.grid.bounds) == 2:
        return [Ruler(low, high, dynamics.display.scales[axis]) for axis, (low, high) in enumerate(problem.grid.bounds)]
    statistics, half, rulers = likely_statistics(problem, max(n, 2)), half_cell(dynamics), []
    for axis, (least, most) in enumerate(dynamics.support.extent(n).tolist()):
        shown = np.r_[bulk(statistics[axis]), path[axis, -1:]]
        ruler = Ruler(shown.min() - half, shown.max() + half, dynamics.display.scales[axis])
        rulers.append(ruler.padded(_ROOM, least - half, most + half))
    return rulers


def _common(windows: list[list[Ruler]]) -> list[Ruler] | None:
    common = []
    for rulers in zip(*windows, strict=True):
        whole = rulers[0]._replace(low=min(ruler.low for ruler in rulers), high=max(ruler.high for ruler in rulers))
        if min(np.ptp(whole.share_of([ruler.low, ruler.high])) for ruler in rulers) < 1 / _ALIKE:
            return None
        common.append(whole)
    return common
