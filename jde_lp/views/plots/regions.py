"""Where the test stops and what it decides, with the MSPRT's boundary and a run's path."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.running.rule.msprt import Msprt
from jde_lp.views.plots.over_time import draw_over_time
from jde_lp.views.plots.painting import fills
from jde_lp.views.plots.paths import PATH_STYLE, path_of
from jde_lp.views.plots.slices import draw_slices
from jde_lp.views.plots.stops import draw_stops
from jde_lp.views.plots.style import INK, NOTABLE, legend_below, literal
from jde_lp.views.rule.conditions import actions_of
from jde_lp.views.tables import stop_chances


def draw_regions(figure: Figure, design: Record, path: Any, looks: Any, baseline: bool) -> None:
    problem = design.problem
    baseline = baseline and not design.paths and all(h.least_limit < 1 for h in problem.hypotheses)
    msprt, points = Msprt(problem) if baseline else None, None if path is None else path_of(design, path)
    if design.paths:
        draw_stops(figure, design, points)
    elif len(dynamics_of(problem).labels) == 1:
        draw_over_time(figure, design, msprt, points)
    else:
        draw_slices(figure, design, msprt, points, looks)
    if (at_once := stop_chances(design)["overall"].iloc[0]) >= NOTABLE:
        figure.suptitle(f"{at_once:.1%} of runs stop before any data", fontsize="medium")
    colours, keys = fills(problem), [*actions_of(problem), *[(len(problem.names), "Continue")] * (not design.paths)]
    handles: list[Any] = [Patch(facecolor=colours[key], edgecolor="#999", label=literal(key[1])) for key in keys]
    if baseline:
        handles.append(Line2D([], [], color=INK, linestyle="dashed", linewidth=0.9, label="MSPRT boundary"))
    if points is not None:
        handles.append(Line2D([], [], label="this run", **PATH_STYLE))
    legend_below(figure, handles)
