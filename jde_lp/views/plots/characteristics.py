"""The operating characteristics, with what the design promises drawn into them."""

import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jde_lp.designing.record import Record
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import requirements_of
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem, objective_of
from jde_lp.views.characteristics import operating_characteristics
from jde_lp.views.phrases import is_average, mse_in_words
from jde_lp.views.plots.rulers import Ruler
from jde_lp.views.plots.style import GREY, INK, colours, legend_below, literal, side_colours
from jde_lp.views.units import theta_of, unit_of

_RUNS = 4000  # at each θ, where the characteristics must be simulated
_CENTRAL_SCORES = np.array([-1.959964, 1.959964])  # the central 95 % of a prior
_STEEP = 0.1  # a step in probability that shows as a corner
_MOST_TICKS, _PANEL_CHARACTERS = 5, 24  # a panel is a third of the figure wide
_REGION: Any = {"alpha": 0.14, "linewidth": 0}
_POINT_REGION: Any = {"alpha": 0.3, "linewidth": 2}
_PRIOR: Any = {"linewidth": 4, "alpha": 0.6, "solid_capstyle": "butt"}
_LIMIT: Any = {"linestyle": "dashed", "linewidth": 1.1}
_POINT_LIMIT: Any = {"linestyle": "none", "marker": "_", "markersize": 14, "markeredgewidth": 2}
_OBJECTIVE: Any = {"linestyle": "none", "marker": "o", "markersize": 5, "color": "#b3202c"}


def draw_characteristics(figure: Figure, design: Record) -> None:
    problem, unit = design.problem, unit_of(design.problem)
    table, theta = _smooth_table(design), theta_of(problem)
    table = table.assign(theta=theta.of(table["theta"]))[lambda rows: np.isfinite(rows["theta"])]
    figure.set_size_inches(9, 3.8)
    panels = decisions, samples, mse = figure.subplots(1, 3, sharex=True)
    handles = _draw_curves(panels, problem, table)
    scale = "linear" if theta.is_change else "log" if theta.is_reciprocal else space_of(problem.likelihood).plot_scale
    across = Ruler(table["theta"].min(), table["theta"].max(), scale if table["theta"].min() > 0 else "linear")
    handles += _mark_hypotheses(panels, problem, across)
    if "hypothesis" not in table:
        handles += _mark_limits(decisions, problem, across) + _mark_objective(samples, design)
    fixed = unit.of(design.fixed_samples)
    handles.append(samples.axhline(fixed, color=GREY, linestyle="dotted", label="fixed size"))
    decisions.set(ylabel="P(correct decision)" if "hypothesis" in table else "P(decision)", ylim=(0, 1.02))
    longest = max(fixed, unit.of(table["expected_samples"].max()))
    samples.set(ylabel=literal(f"{unit.plural} on average"), ylim=(0, 1.06 * longest or 1))
    mse.set(ylabel=f"{mse_in_words(problem)}, whatever the decision", ylim=(0, None))
    mse.yaxis.set_major_formatter("{x:.3g}")
    for axes in panels:
        across.apply(axes, "x", most_ticks=_most_ticks(across))
        axes.set_xlabel(literal(f"true {theta.axis}"))
    legend_below(figure, handles)


def _most_ticks(across: Ruler) -> int:
    """Fewer where their labels are long."""
    decimals = max(1 - math.floor(math.log10(across.high - across.low)), 0)
    width = max(len(f"{end:.{decimals}f}") for end in (across.low, across.high))
    return max(min(_MOST_TICKS - (across.scale != "linear"), _PANEL_CHARACTERS // (width + 1)), 2)


def _smooth_table(design: Record) -> pd.DataFrame:
    """With further θ where a decision's probability is steep."""
    table = operating_characteristics(design, None, _RUNS, 0)
    if "hypothesis" in table:
        return table
    theta, chances = table["theta"].to_numpy(), table[[f"accept {name}" for name in design.problem.names]].to_numpy()
    steep = np.flatnonzero(np.abs(np.diff(chances, axis=0)).max(axis=1) > _STEEP)
    if not steep.size:
        return table
    between = np.linspace(theta[steep], theta[steep + 1], 5)[1:-1].ravel()
    return pd.concat([table, operating_characteristics(design, between, _RUNS, 0)]).sort_values("theta")


def _draw_curves(panels: Any, problem: Problem, table: pd.DataFrame) -> list[Any]:
    """Where the data's law depends on the hypothesis as well as θ, each has curves of its own."""
    decisions, samples, mse = panels

    def draw_costs(rows: pd.DataFrame, colour: Any) -> None:
        samples.plot(rows["theta"], unit_of(problem).of(rows["expected_samples"]), color=colour)
        mse.plot(rows["theta"], rows["mse"], color=colour)

    for m, (name, colour) in enumerate(zip(problem.names, colours(len(problem.names)), strict=True)):
        rows, label = (
            (table[table["hypothesis"] == name], f"given {name}")
            if "hypothesis" in table
            else (table, problem.action(m))
        )
        colour = INK if len(problem.hypotheses[m].pieces) > 1 else colour  # the curve is that of both sides together
        decisions.plot(rows["theta"], rows[f"accept {name}"], color=colour, label=literal(label))
        if "hypothesis" in table:
            draw_costs(rows, colour)
    if "hypothesis" not in table:
        draw_costs(table, INK)
    return list(decisions.get_lines())


def _placed(problem: Problem, thetas: Any, across: Ruler) -> list[float]:
    return np.sort(np.clip(theta_of(problem).of(np.atleast_1d(thetas)), across.low, across.high)).tolist()


def _mark_hypotheses(panels: Any, problem: Problem, across: Ruler) -> list[Any]:
    """A region is shaded. A prior, over which limits are mere averages, only gets a bar along the top."""
    handles: dict[str, Any] = {}
    bars: list[tuple[float, float, int]] = []
    palette = side_colours(problem)
    for m, hypothesis in enumerate(problem.hypotheses):
        colour = palette[m, hypothesis.actions[-1]]
        if hypothesis.region:
            for axes, (piece, action) in product(panels, zip(hypothesis.pieces, hypothesis.actions, strict=True)):
                low, high = _placed(problem, piece, across)
                axes.axvspan(low, high, color=palette[m, action], **(_REGION if low < high else _POINT_REGION))
            handles["region"] = Patch(color=INK, label="region", **_REGION)
        elif is_average(hypothesis):
            low, high = _placed(problem, hypothesis.prior.at_score(_CENTRAL_SCORES), across)
            row = max((taken + 1 for start, stop, taken in bars if start < high and low < stop), default=0)
            bars.append((low, high, row))
            for axes in panels:
                place = axes.get_xaxis_transform()
                axes.plot([low, high], [1.02 + 0.025 * row] * 2, color=colour, transform=place, clip_on=False, **_PRIOR)
            handles["prior"] = Line2D([], [], color=GREY, label="central 95% of a prior", **_PRIOR)
    return list(handles.values())


def _mark_limits(axes: Any, problem: Problem, across: Ruler) -> list[Any]:
    """Those that hold at single θ, each in the colour of the curve that it bounds."""
    palette, handles = colours(len(problem.names)), {}
    for requirement in requirements_of(problem):
        if requirement.hypothesis is None:
            continue
        hypothesis, rival = problem.hypotheses[requirement.hypothesis], requirement.rival
        if not requirement.loss.is_probability or requirement.look or is_average(hypothesis):
            continue
        height, curve = (1 - requirement.bound, requirement.hypothesis) if rival is None else (requirement.bound, rival)
        for piece in requirement.pieces or [hypothesis.prior.value]:
            ends = np.unique(_placed(problem, piece, across))
            style, label = (_LIMIT, "limit") if len(ends) > 1 else (_POINT_LIMIT, "limit at one θ")
            axes.plot(
                ends,
                [height] * len(ends),
                color=INK if len(problem.hypotheses[curve].pieces) > 1 else palette[curve],
                **style,
            )
            handles[label] = Line2D([], [], color=INK, label=label, **style)
    return list(handles.values())


def _mark_objective(axes: Any, design: Record) -> list[Any]:
    objective = design.problem.objective
    if objective is None or objective.at is None or not objective_of(design.problem).loss.accrues:
        return []
    if is_worst(objective):
        theta, samples = [design.objective_theta], [design.expected_samples]
    else:
        theta = objective.at
        samples = operating_characteristics(design, theta, _RUNS, 0)["expected_samples"]
    return list(
        axes.plot(
            theta_of(design.problem).of(np.array(theta, dtype=float)),
            unit_of(design.problem).of(np.array(samples)),
            label="minimised",
            **_OBJECTIVE,
        )
    )
