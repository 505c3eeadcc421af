"""The regions of a 1-D statistic, from the first look to the last likely one."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jde_lp.designing.record import Record
from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.support.arrays import Array
from jde_lp.views.phrases import is_standardised
from jde_lp.views.plots.painting import BASELINE_STYLE, CELLS, IMPOSSIBLE, actions_at, half_cell, outline, paint
from jde_lp.views.plots.paths import draw_path
from jde_lp.views.plots.rulers import Ruler, roundest
from jde_lp.views.plots.scouting import Points, bulk, likely_stops
from jde_lp.views.plots.style import literal
from jde_lp.views.plots.timeline import Timeline
from jde_lp.views.rule.gauges import statistic_name
from jde_lp.views.units import theta_of, unit_of

_ROOM = 0.06  # beyond the stops, as a share of their range
_UNSEEN_GAP = 0.004  # between looks, as a share of the axis
_THIN_BAND = 5.0  # a trend is taken off if that narrows the range by this factor
_LATE_STOPS = 20  # the last to end lie on the boundaries, and show where those lead
_FEW_LOOKS = 13  # so few have no fine detail that a compressed axis would bring out
_FAR_STOPS = 4.0  # the axis is compressed if the stops spread this many times as far as the central ones
_CENTRAL = 0.3  # the share of the stops on each side that are not central


def draw_over_time(figure: Figure, design: Record, baseline: Strategy | None, path: Points | None) -> None:
    problem, dynamics, unit = design.problem, dynamics_of(design.problem), unit_of(design.problem)
    timeline = Timeline.of(design, at_least=0 if path is None else int(path.n.max(initial=0)))
    stops = likely_stops(design)
    trend = _trend(problem, stops)

    def height(points: Points) -> Array:
        return points.statistic[0] - trend * unit.of(points.n)

    ruler = _ruler(
        dynamics,
        stops._replace(statistic=height(stops)[None]),
        np.r_[_near_edges(design, timeline, stops, trend), [] if path is None else height(path)],
        timeline,
        trend,
    )
    edges, y = ruler.cells(CELLS)
    looks, sides = timeline.columns(CELLS)
    x = unit.of(problem.looks[looks])

    def actions(strategy: Strategy, smooth: bool = False) -> Array:
        places = zip(looks.tolist(), (y + trend * x[:, None])[:, None], strict=True)
        return np.transpose([actions_at(problem, strategy, look, place, smooth) for look, place in places])

    figure.set_size_inches(9, 4.8)
    axes = figure.subplots()
    paint(
        axes,
        problem,
        np.r_[min(max(timeline.ruler.low, 0), sides[0, 0]), sides.ravel()],
        edges,
        _with_gaps(problem, actions(design.rule)),
    )
    gaps = timeline.ruler.share_of(sides[1:, 0]) - timeline.ruler.share_of(sides[:-1, 1])
    if not trend and (gaps >= _UNSEEN_GAP).any():
        _blank_unreached(axes, dynamics, problem.looks[looks], sides, ruler.high)
    if baseline and (gaps < _UNSEEN_GAP).all():
        outline(axes, problem, x, y, actions(baseline, smooth=bool(trend)))
    elif baseline:
        _mark_each_look(axes, problem, sides, edges, actions(baseline))
    if path is not None and path.n.size:
        draw_path(axes, unit.of(path.n), height(path))
    timeline.apply(axes)
    ruler.apply(axes, "y", whole=half_cell(dynamics) > 0)
    less = f" − {trend:.10g} × {'exposure' if unit.exposure else 'n'}" if trend else ""
    label, theta = statistic_name(problem), theta_of(problem)
    if is_standardised(problem):
        label = f"{theta.name} as planned"
        if theta.unit:
            axes.yaxis.set_major_formatter(lambda value, _: literal(theta.text(value)))
    axes.set_ylabel(literal(label) + less)


def _trend(problem: Problem, stops: Points) -> float:
    """A slope to take off a total that climbs so far that the band between the stops would look like a line."""
    x, y = unit_of(problem).of(stops.n.astype(float)), stops.statistic[0]
    slope = float(x @ y / (x @ x))
    left = np.ptp(bulk(y - slope * x)) + 2 * half_cell(dynamics_of(problem))
    if dynamics_of(problem).display.scales[0] != "linear" or slope <= 0 or np.ptp(bulk(y)) <= _THIN_BAND * left:
        return 0.0
    leeway = 0.1 * left / x.max()
    return roundest(slope - leeway, slope + leeway)


def _near_edges(design: Record, timeline: Timeline, stops: Points, trend: float) -> Array:
    """A few looks should each show their boundaries, also one that runs seldom reach, unless it lies far out."""
    if trend or len(timeline.counts) > _FEW_LOOKS:
        return np.empty(0)
    edges = np.concatenate([regions.edges[0] for regions in design.rule.regions[: len(timeline.counts)]])
    low, high = bulk(stops.statistic[0])
    return edges[np.abs(edges - (low + high) / 2) < high - low]


def _ruler(dynamics: Dynamics, stops: Points, path: Array, timeline: Timeline, trend: float) -> Ruler:
    """The stops' statistic is their height in the plot. `path` has further heights to show."""
    scale, half, heights = dynamics.display.scales[0], half_cell(dynamics), stops.statistic[0]
    late = heights[np.argsort(stops.n)[-_LATE_STOPS:]]
    shown = np.r_[bulk(heights), bulk(late, 0.1), path[path > 0] if scale == "log" else path]
    ruler = Ruler(shown.min() - 3 * half, shown.max() + 3 * half, scale)
    # The boundaries of a total are nearly straight, and stay so unless the other axis bends them anyway.
    may_bend = timeline.ruler.scale != "linear" or (not half and len(timeline.counts) > _FEW_LOOKS)
    if scale == "linear" and may_bend:
        low, high = bulk(late, 0.1)
        if 0 < _FAR_STOPS * (width := max(high - low + 2 * half, np.ptp(bulk(heights, _CENTRAL)))) < np.ptp(shown):
            ruler = ruler._replace(scale="asinh", centre=(low + high) / 2, width=width)
    least, most = (-np.inf, np.inf) if trend else dynamics.support.extent(timeline.last)[0]
    return ruler.padded(_ROOM, least - half, most + half)


def _with_gaps(problem: Problem, actions: Array) -> Array:
    """With a column before each look, in which the test goes on."""
    columns = np.repeat(actions, 2, axis=1)
    columns[:, ::2] = np.where(actions == IMPOSSIBLE, IMPOSSIBLE, len(problem.names))
    return columns


def _blank_unreached(axes: Any, dynamics: Dynamics, counts: Array, sides: Array, top: float) -> None:
    """Between two looks, the greatest count that can have occurred rises evenly."""
    most = np.array([dynamics.support.extent(n)[0, 1] for n in counts.tolist()]) + half_cell(dynamics)
    if most[0] < top:
        x, y = np.r_[0, sides.ravel()], np.r_[half_cell(dynamics), np.repeat(most, 2)]
        axes.fill_between(x, y, max(top, y[-1]), color="white", linewidth=0)


def _mark_each_look(axes: Any, problem: Problem, sides: Array, edges: Array, actions: Array) -> None:
    """Where a baseline stops continuing, at looks too far apart to be joined."""
    going_on, possible = actions == len(problem.names), actions != IMPOSSIBLE
    row, column = np.nonzero((going_on[1:] != going_on[:-1]) & possible[1:] & possible[:-1])
    axes.hlines(edges[row + 1], sides[column, 0], sides[column, 1], **BASELINE_STYLE)
