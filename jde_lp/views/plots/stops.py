"""Where simulated runs stop, for a rule that has no regions to draw. Any statistic shows as its doubt and estimate."""

import numpy as np
from matplotlib.figure import Figure

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.running.rule.regressed import beliefs
from jde_lp.running.rule.runs import simulated_runs
from jde_lp.support.arrays import Array
from jde_lp.views.plots.painting import fills
from jde_lp.views.plots.paths import draw_path
from jde_lp.views.plots.scouting import Points
from jde_lp.views.plots.style import literal
from jde_lp.views.units import unit_of

_RUNS = 1600
_LEAST_DOUBT = 1e-12


def draw_stops(figure: Figure, design: Record, path: Points | None) -> None:
    problem, rng, unit = design.problem, np.random.default_rng(0), unit_of(design.problem)
    dynamics, truth = dynamics_of(problem), np.arange(_RUNS) % len(problem.names)
    theta = np.array([h.prior.sample(rng, _RUNS) for h in problem.hypotheses])[truth, np.arange(_RUNS)]
    runs = simulated_runs(problem, design.rule, rng, truth, theta, ended_at=(ended_at := dynamics.start(_RUNS)))

    def heights(n: Array, statistic: Array) -> tuple[Array, Array]:
        _, chances, means = beliefs(problem, n, statistic)
        joint = chances * [[h.probability] for h in problem.hypotheses]
        doubt = np.maximum(1 - joint.max(axis=0) / joint.sum(axis=0), _LEAST_DOUBT)
        return doubt, means[joint.argmax(axis=0), np.arange(len(n))]

    figure.set_size_inches(9, 4.2)
    order, panels = runs.samples.argsort(kind="stable"), figure.subplots(1, 2)
    n, colours = runs.samples[order], np.array([*fills(problem).values()][: len(problem.names)])[runs.decision[order]]
    spread = rng.uniform(-0.3, 0.3, _RUNS) * np.diff(problem.looks).min()  # so that the stops of one look show
    for axes, height in zip(panels, heights(n, ended_at[:, order]), strict=True):
        axes.scatter(unit.of(n + spread), height, s=7, c=colours, linewidths=0)
        axes.set_xlabel(literal(unit.plural))
    if path is not None and len(path.n):
        for axes, height in zip(panels, heights(path.n, path.statistic), strict=True):
            draw_path(axes, unit.of(path.n), height)
    panels[0].set(yscale="log", ylabel="P(the likeliest hypothesis is false)")
    panels[1].set_ylabel(literal(f"its estimate of {problem.words.theta or problem.likelihood.parameter}"))
    figure.suptitle(f"Where {_RUNS:,} simulated runs stop", fontsize="medium")
