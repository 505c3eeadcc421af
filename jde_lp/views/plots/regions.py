"""Where the test stops and what it decides, with the MSPRT's boundary and a run's path."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jde_lp.designing.record import Record
from jde_lp.families.dynamics import Dynamics, dynamics_of
from jde_lp.families.numerics.counts import CountDynamics
from jde_lp.running.monitor import Monitor
from jde_lp.running.msprt import Msprt
from jde_lp.running.rule import Strategy
from jde_lp.support.arrays import Array
from jde_lp.views.plots.style import CONTINUE, INK, colours, last_likely_look, legend_below, literal
from jde_lp.views.rule_tables import look_of
from jde_lp.views.tables import run_length_quantiles

_PIXELS = 500
_PATH_STYLE: Any = {"color": "#b3202c", "marker": "o", "markersize": 3, "linewidth": 1.2}
_BASELINE_STYLE: Any = {"colors": INK, "linestyles": "dashed", "linewidths": 0.9}


def draw_regions(figure: Figure, design: Record, path: Any, looks: Any, baseline: bool) -> None:
    names = design.problem.names
    fills: list[Any] = [*(tuple(0.4 + 0.6 * np.array(to_rgb(colour))) for colour in colours(len(names))), CONTINUE]
    strategies: list[Strategy] = [design.rule, *([Msprt(design.problem)] if baseline else [])]
    track = None if path is None else _track(design, path)
    if len(dynamics_of(design.problem).labels) == 1:
        _over_time(figure, design, strategies, fills, track)
    else:
        _slices(figure, design, strategies, fills, track, looks)
    labels = [*(literal(f"accept {name}") for name in names), "continue"]
    handles: list[Any] = [
        Patch(facecolor=fill, edgecolor="#999", label=text) for fill, text in zip(fills, labels, strict=True)
    ]
    if baseline:
        handles.append(Line2D([], [], color=INK, linestyle="dashed", linewidth=0.9, label="MSPRT boundary"))
    if track is not None:
        handles.append(Line2D([], [], label="this run", **_PATH_STYLE))
    legend_below(figure, handles)


def _track(design: Record, observations: Any) -> Array:
    """The statistic after 1, 2, … of the observations that the test uses."""
    monitor = Monitor(design.problem, design.rule, seed=0)
    for x in np.ravel(getattr(observations, "observations", observations)).tolist():
        monitor.feed(x)
    dynamics = dynamics_of(design.problem)
    statistics = [dynamics.start(1)]
    for n, x in enumerate(monitor.observations):
        statistics.append(dynamics.update(n, statistics[-1], np.array([x])))
    return np.concatenate(statistics, axis=1)[:, 1:]


def _window(design: Record, n: int, track: Array | None) -> Array:
    """(low, high) per axis: the grid's bounds, or where the statistic usually lies."""
    dynamics, bounds = dynamics_of(design.problem), design.problem.grid.bounds
    if bounds and len(bounds) == 2:
        return np.array(bounds)
    statistic, weight = dynamics.marginal(n)[1:]
    window = np.quantile(statistic, [0.004, 0.996], axis=1, weights=weight, method="inverted_cdf").T
    if track is not None and track.size:
        window = np.c_[np.minimum(window[:, 0], track.min(axis=1)), np.maximum(window[:, 1], track.max(axis=1))]
    return window + np.where(np.diff(window) > 0, 0, [0, 1])


def _paint(axes: Any, x: Array, y: Array, actions: list[Array], fills: list[Any]) -> None:
    palette = ListedColormap(fills)
    axes.pcolormesh(x, y, actions[0], cmap=palette, vmin=-0.5, vmax=len(fills) - 0.5, rasterized=True)
    for baseline in actions[1:]:
        going_on = baseline == len(fills) - 1
        if going_on.any() and not going_on.all() and len(x) > 1:
            axes.contour(x, y, going_on.astype(float), [0.5], **_BASELINE_STYLE)


def _likeliest_coin(flips: Array) -> Array:
    return np.full(len(flips), 0.5)


def _per_unit(dynamics: Dynamics, n: Any) -> Any:
    """Totals are drawn as averages, so that one axis serves every n."""
    return 1 / dynamics.average(n, np.ones((1, 1))) if isinstance(dynamics, CountDynamics) else 1.0


def _over_time(figure: Figure, design: Record, strategies: list[Strategy], fills: list[Any], track: Any) -> None:
    dynamics, counts = dynamics_of(design.problem), design.problem.looks
    last = max(last_likely_look(design), 0 if track is None else math.ceil(track.shape[1] / design.problem.batch))
    looks = np.unique(np.linspace(1, last, _PIXELS).round().astype(int))
    typical = max(round(design.expected_samples / 2), 1)
    low, high = _window(design, typical, None)[0] / _per_unit(dynamics, typical)
    if track is not None and track.size:
        seen = np.arange(1, track.shape[1] + 1)
        track = track[0] / _per_unit(dynamics, seen)
        low, high = (
            min(low, track.min() if track.min() > 0 or not dynamics.scale_parameter else low),
            max(high, track.max()),
        )
    y = (np.geomspace if dynamics.scale_parameter else np.linspace)(low, high, _PIXELS)
    statistics = [y[None] * _per_unit(dynamics, int(counts[look])) for look in looks]
    statistics = [np.round(statistic) for statistic in statistics] if dynamics.lattice else statistics
    actions = [
        np.transpose(
            [strategy.act(look, t, _likeliest_coin) for look, t in zip(looks.tolist(), statistics, strict=True)]
        )
        for strategy in strategies
    ]
    figure.set_size_inches(9, 4.8)
    axes = figure.subplots()
    if len(looks) == 1:  # a mesh needs two columns to have a width
        _paint(
            axes, counts[1] + np.array([-0.25, 0.25]), y, [np.repeat(action, 2, axis=1) for action in actions], fills
        )
    else:
        _paint(axes, counts[looks], y, actions, fills)
    if track is not None and track.size:
        axes.plot(seen, track, **_PATH_STYLE)
    label = "average count" if dynamics.lattice else dynamics.labels[0]
    label = "share of successes" if design.problem.likelihood.name == "bernoulli" else label
    axes.set(xlabel="observations n", ylabel=literal(label), yscale="log" if dynamics.scale_parameter else "linear")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def _slices(
    figure: Figure, design: Record, strategies: list[Strategy], fills: list[Any], track: Any, counts: Any
) -> None:
    if counts is None:
        counts = np.unique(np.maximum(run_length_quantiles(design, [0.5, 0.9, 0.99])["overall"], design.problem.batch))
    counts = np.ravel(counts).tolist()
    window = _window(design, max(min(counts), 2), track)
    x, y = (np.linspace(low, high, _PIXELS) for low, high in window)
    is_variance = dynamics_of(design.problem).scale_parameter
    if is_variance:  # most runs end at small variances, which a linear axis would squash
        y = np.linspace(np.sqrt(y[0]), np.sqrt(y[-1]), _PIXELS) ** 2
    statistic = np.array(np.meshgrid(x, y)).reshape(2, -1)
    figure.set_size_inches(max(3.2 * len(counts), 9), 4)
    panels = figure.subplots(1, len(counts), sharey=True, squeeze=False)[0]
    labels = dynamics_of(design.problem).labels
    for axes, n in zip(panels, counts, strict=True):
        look = look_of(design, n)
        _paint(axes, x, y, [s.act(look, statistic, _likeliest_coin).reshape(len(y), -1) for s in strategies], fills)
        if track is not None:
            axes.plot(*track[:, :n], **_PATH_STYLE)
        axes.set(title=f"n = {n}", xlabel=literal(labels[0]))
    panels[0].set(ylabel=literal(labels[1]), ylim=window[1])
    if is_variance:
        panels[0].set_yscale("function", functions=(lambda value: np.sqrt(np.maximum(value, 0)), np.square))
