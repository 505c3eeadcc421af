"""One run's way through the regions."""

from typing import Any

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.running.monitor import Monitor
from jde_lp.views.plots.scouting import Points, Witness

_MOST_MARKERS = 150
PATH_STYLE: Any = {"color": "#b3202c", "marker": "o", "markersize": 3, "linewidth": 1.2}


def path_of(design: Record, source: Any) -> Points:
    """From a monitor, or from observations, as far as the test uses them."""
    monitor = source if isinstance(source, Monitor) else _fed(design, source)
    if monitor._totals:  # only the looks are known, with the splits that the monitor drew
        witness: Any = Witness(monitor._problem, monitor._rule, stops_only=False)
        Monitor._restored(monitor._problem, witness, monitor._content())
        return witness.points
    dynamics, observations = dynamics_of(design.problem), monitor.observations
    tally, statistics = dynamics.tally.empty(1), [dynamics.start(0)]
    for n, x in enumerate(observations):
        tally = dynamics.tally.added(n, tally, np.array([x]))
        statistics.append(dynamics.tally.statistic(n + 1, tally))
    return Points(np.arange(1, len(observations) + 1), np.concatenate(statistics, axis=1))


def _fed(design: Record, observations: Any) -> Monitor:
    arms, values = data_of(design.problem.likelihood).arms, np.asarray(observations, dtype=object)
    if arms > 1 and values.size and values.shape[-1:] != (arms,):
        raise InputError(f"path must hold pairs (control, treatment) in the shape (n, 2), not {values.shape}.")
    monitor = Monitor(design.problem, design.rule, seed=0)
    for x in values.reshape((-1, arms) if arms > 1 else -1).tolist():
        if monitor.feed(x):
            break
    return monitor


def draw_path(axes: Any, x: Any, y: Any, alpha: float = 1.0) -> None:
    """A long one is marked only at its end."""
    axes.plot(x, y, markevery=None if len(x) <= _MOST_MARKERS else [len(x) - 1], alpha=alpha, **PATH_STYLE)
