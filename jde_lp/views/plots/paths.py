"""One run's way through the regions."""

from typing import Any

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.running.feeding.run_state import RunState, trial_behind
from jde_lp.running.monitor import Monitor, trial_of
from jde_lp.views.plots.scouting import Points

_MOST_MARKERS = 150  # more would merge into a thick line
PATH_STYLE: Any = {"color": "#b3202c", "marker": "o", "markersize": 3, "linewidth": 1.2}


def path_of(design: Record, source: Any) -> Points:
    """From a monitor, an outcome of `run`, or observations as far as the test uses them."""
    if isinstance(source, RunState):
        trial = trial_behind(source)
    else:
        trial = trial_of(source if isinstance(source, Monitor) else _fed(design, source))
    if trial.plan is not trial.first_plan and trial.plan.identity != design.rule.identity(design.problem.names):
        raise InputError(
            "This test was replanned, so it has other boundaries. Plot it with its own: `outcome.design`.",
            code="other_design",
        )
    return Points(*trial.path())


def _fed(design: Record, observations: Any) -> Monitor:
    fields, values = data_of(design.problem.likelihood).fields, np.asarray(observations, dtype=object)
    if fields and values.size and values.shape[-1:] != (len(fields),):
        raise InputError(
            f"path must hold pairs ({', '.join(fields)}) in the shape (n, 2), not {values.shape}.",
            code="wrong_shape",
            field="path",
        )
    monitor = Monitor(design.problem, design.rule, seed=0)
    for x in values.reshape(-1, *((len(fields),) if fields else dynamics_of(design.problem).signal.shape)).tolist():
        if monitor.feed(x):
            break
    return monitor


def draw_path(axes: Any, x: Any, y: Any, alpha: float = 1.0) -> None:
    """A long one is marked only at its end."""
    axes.plot(x, y, markevery=None if len(x) <= _MOST_MARKERS else [len(x) - 1], alpha=alpha, **PATH_STYLE)
