"""The false-positive rate and the power against the control's rate."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.model.order import null_of
from jde_lp.views.baseline_curves import curves_of, planned_baselines, power_label
from jde_lp.views.plots.style import GREY, INK, colours, legend_below, literal

_ANGLES = np.linspace(0, np.pi / 2, 51)[1:-1]  # close together towards the rates 0 and 1, where the curves bend
_LIMIT: Any = {"color": INK, "linestyle": "dashed", "linewidth": 1.1, "label": "limit"}
_PLANNED: Any = {"color": GREY, "alpha": 0.3, "linewidth": 2, "label": "planned baseline"}


def draw_baselines(figure: Figure, design: Record) -> None:
    problem, null = design.problem, null_of(design.problem)
    if (planned := planned_baselines(problem)) is None:
        raise InputError(
            f"The limits of the {problem.likelihood.name} family range over no baseline to plot against.",
            code="no_baseline",
        )
    rates = np.union1d(np.sin(_ANGLES) ** 2, planned)
    curves = curves_of(design, rates)
    figure.set_size_inches(9, 3.8)
    panels = errors, powers = figure.subplots(1, 2, sharex=True)
    palette, handles = colours(len(problem.names) + len(curves.powers)), []
    errors.plot(rates, curves.false_positives, color=palette[null])
    for power, colour in zip(curves.powers, palette[:null] + palette[null + 1 :], strict=False):
        handles += powers.plot(rates, power.at_edge, color=colour, label=literal(power_label(problem, power)))
        if np.isfinite(power.at_same).any():
            handles += powers.plot(rates, power.at_same, ":", color=colour, label="at an effect of the same size")
    limits = [
        errors.axhline(hypothesis.max_error, **_LIMIT)
        if m == null
        else powers.axhline(1 - hypothesis.max_error, **_LIMIT)
        for m, hypothesis in enumerate(problem.hypotheses)
        if hypothesis.max_error
    ]
    spans = [axes.axvspan(*planned, **_PLANNED) for axes in panels]
    errors.set(xlabel="control's rate", xlim=(0, 1), ylabel="false-positive rate")
    errors.set_ylim(0, 1.08 * errors.get_ylim()[1])
    powers.set(xlabel="control's rate", ylabel="power", ylim=(0, 1.02))
    legend_below(figure, [*handles, *limits[:1], spans[0]])
