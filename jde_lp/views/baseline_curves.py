"""What a test does if the control's rate is not the planned one: its false-positive rate and its power."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.model.likelihood import space_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, baselines_of
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.edges import Edge, edges_of
from jde_lp.support.arrays import Array
from jde_lp.support.wording import figure
from jde_lp.views.phrases import quoted
from jde_lp.views.sheets import Sheet
from jde_lp.views.units import theta_of

_ROUND_RATES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9)  # with those about the planned ones they fill a line
_NOISE = 1.01  # the factor by which the curves of a large trial may be off
_NEAR = 0.1  # a round rate is left out this near to one of those, relative to it


class Power(NamedTuple):
    """At each baseline, the chance to accept a hypothesis: at one of its edges, and at an effect of the same size."""

    hypothesis: int
    edge: Edge
    at_edge: Array
    same_theta: Array
    at_same: Array


class Curves(NamedTuple):
    """NaN where a rate would leave [0, 1]."""

    false_positives: Array
    powers: list[Power]


def planned_baselines(problem: Problem) -> tuple[float, float] | None:
    """The range in which every hypothesis's limits hold, if limits range over a baseline at all."""
    spans = [space_of(problem.likelihood).baselines(hypothesis) for hypothesis in problem.hypotheses]
    lows, highs = zip(*(span or (np.nan, np.nan) for span in spans), strict=True)
    return None if None in spans else (max(lows), min(highs))


def curves_of(design: Record, baselines: Array) -> Curves:
    problem, null = design.problem, null_of(design.problem)
    space: Any = space_of(problem.likelihood)
    law: Any = law_of(problem, design.rule)

    def same_size(edge: Edge) -> Array:
        """An effect of 0, as in a test of non-inferiority, has no size to keep."""
        return space.same_size(edge.median if len(edge.thetas) == 1 and edge.median else np.nan, baselines)

    def decisions(baseline: float, edges: list[Edge]) -> Array:
        """Edges × decisions, from one pass through the looks."""
        theta = np.unique(np.concatenate([edge.thetas for edge in edges]))
        theta = theta[space.admits(theta, baseline)]
        chances = dict(zip(theta.tolist(), law.decisions_at(baseline, theta), strict=True)) if len(theta) else {}
        unknown = np.full(len(problem.names), np.nan)
        return np.array([np.dot(edge.weights, [chances.get(at, unknown) for at in edge.thetas]) for edge in edges])

    nulls = _distinct_edges(problem, null)
    effects = [(m, edge) for m in range(len(problem.names)) if m != null for edge in _distinct_edges(problem, m)]
    planned, same = [edge for _, edge in effects], np.array([same_size(edge) for _, edge in effects])
    found = [
        decisions(baseline, [*nulls, *planned, *(Edge.at(theta, 1) for theta in thetas)])
        for baseline, thetas in zip(baselines.tolist(), same.T.tolist(), strict=True)
    ]
    at_null, at_edges, at_same = np.split(np.clip(found, 0, 1), [len(nulls), len(nulls) + len(effects)], axis=1)
    powers = []
    for k, (m, edge) in enumerate(effects):
        power = 1 - _within_figure(design, m, baselines, 1 - at_edges[:, k, m])
        is_planned = np.isclose(same[k], edge.median, rtol=1e-9, atol=0)
        powers.append(Power(m, edge, power, same[k], np.where(is_planned, power, at_same[:, k, m])))
    false_positives = np.fmax.reduce(at_null[:, :, sorted({m for m, _ in effects})].sum(axis=2), axis=1)
    return Curves(_within_figure(design, null, baselines, false_positives), powers)


def _within_figure(design: Record, m: int, baselines: Array, errors: Array) -> Array:
    """Where H_m's limit holds, the design has its greatest error more exactly. Noise must not look like a breach."""
    low, high = baselines_of(design.problem, m) or (0, 1)
    is_noise = (low <= baselines) & (baselines <= high) & (errors < _NOISE * design.error[m])
    return np.where(is_noise, np.minimum(errors, design.error[m]), errors)


def _distinct_edges(problem: Problem, m: int) -> list[Edge]:
    return list({edge.thetas: edge for edge in edges_of(problem, m)}.values())


def power_label(problem: Problem, power: Power) -> str:
    whose = f" for {quoted(problem.names[power.hypothesis])}" * (len(problem.names) > 2)
    at = f"at {'θ = ' * (not problem.words.theta)}{theta_of(problem).text(power.edge.median)}"
    where = at if len(power.edge.thetas) == 1 else "on average"
    return f"power{whose} {where}"


def baseline_sheet(design: Record) -> Sheet | None:
    if (planned := planned_baselines(design.problem)) is None:
        return None
    low, high = planned
    own = {low, high, float(f"{low / 2:.2g}"), float(f"{min(1.5 * high, (1 + high) / 2):.2g}")}
    far = (rate for rate in _ROUND_RATES if all(abs(rate - other) > _NEAR * other for other in own))
    baselines = np.array(sorted(own.union(far)))
    curves = curves_of(design, baselines)
    rows = [("false-positive rate", curves.false_positives)]
    for power in curves.powers:
        rows.append((power_label(design.problem, power), power.at_edge))
        if np.isfinite(power.at_same).any():
            theta = theta_of(design.problem)
            label = f"  effect of the same size ({theta.unit})" if theta.unit else "  θ of the same size"
            rows += [(label, theta.of(power.same_theta)), ("  power there", power.at_same)]
    cells = [[label, *(figure(round(value, 5), 3) for value in values.tolist())] for label, values in rows]
    return Sheet(["control's rate", *(f"{rate:.4g}" for rate in baselines.tolist())], cells)


def baseline_notes(sheet: Sheet) -> list[str]:
    has_sizes = any(row[0].startswith(" ") for row in sheet.rows)
    return ["The size of an effect is the distance between the two rates on the arcsine scale."] * has_sizes
