"""The quantity in which a table states the rule: the one that its user has in hand."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.problem import Problem
from jde_lp.views.phrases import settings
from jde_lp.views.units import Theta, theta_of, unit_of

_RUNS = 50  # show a statistic's spread well enough to choose its decimals


class Gauge(NamedTuple):
    """Attributes:
    text: (n, values of the statistic) ↦ one value or a range, as a cell shows it.
    note: what the quantity is.
    falls: the quantity falls as the statistic rises.
    """

    name: str
    text: Callable[[int, list[float]], str]
    note: str
    falls: bool = False


def statistic_name(problem: Problem) -> str:
    """Of a 1-D statistic."""
    dynamics = dynamics_of(problem)
    return problem.words.success[1] if dynamics.support.unit and problem.words.success else dynamics.labels[-1]


def gauge_of(problem: Problem) -> Gauge:
    """For a 1-D statistic that the rule reads as it is."""
    name, plural = statistic_name(problem), unit_of(problem).plural
    if dynamics_of(problem).support.unit:
        return Gauge(name, lambda n, counts: _range(counts, "{:,.0f}".format), "Counts are totals since the start.")
    theta = theta_of(problem)
    shown = Theta(name, name, theta.unit, theta.is_percent) if _is_estimate(problem, theta) else Theta(name, name)
    form = f".{max(2 - math.floor(math.log10(shown.of(_spread(problem)))), 0)}f"
    return Gauge(
        shown.axis,
        lambda n, values: _range(values, lambda value: f"{shown.of(value):z,{form}}"),
        f"Take the {name} of all {plural} so far.",
    )


def difference_gauge(problem: Problem, control: int) -> Gauge:
    """For the treatment's count, where the control has this one."""
    counted = problem.words.success[1] if problem.words.success else "successes"
    return Gauge(
        "difference",
        lambda n, counts: _range([count - control for count in counts], "{:,.0f}".format),
        f"The difference is the treatment's {counted} less the control's, all counted from the start.",
    )


def z_gauge(problem: Problem, end: int) -> Gauge:
    """For z against this end of the null, with the θ that it means."""
    analysis, theta = analysis_of(problem), theta_of(problem)
    sign, is_single = int(analysis.signs[end]), len(analysis.ends) == 1
    leads = theta.is_percent and is_single and sign > 0 and not theta.is_reciprocal  # the two then rise together
    step = analysis.space.unlink(analysis.places[end] + np.array([0, analysis.planned_error(problem.looks[-1])]))
    form = f".{max(1 - math.floor(math.log10(np.ptp(theta.of(step)))), 0)}f"

    def text(n: int, values: list[float]) -> str:
        z = _range(values, lambda value: f"{analysis.plain_z_of(n, value):z.3f}")
        meant = _range(values, lambda value: theta.number(theta.of(value), form))
        return f"{meant} (z {z})" if leads else f"{z} ({meant})"

    against = f"{theta.symbol} = {theta.stated(analysis.ends[0])}" if is_single else "the nearer margin"
    way = f"for a {'lower' if (sign < 0) != theta.is_reciprocal else 'higher'} {theta.name}"
    planned = {key: value for key, value in problem.likelihood.to_dict().items() if key not in ("family", "effect")}
    note = (
        f"z decides. It is {analysis.plan.statistic}, on all data so far, against {against}, and positive "
        f"{way if len(set(analysis.signs)) == 1 else 'towards the other margin'}. The {theta.name} beside it is "
        f"about what that z means at the planning values ({settings(planned)})."
    )
    if analysis.is_enclosed:
        note += " If the data is noisier than planned, z counts for less, as the protocol says."
    return Gauge(theta.name if leads else f"z ({theta.name})", text, note, falls=sign < 0)


def _range(values: list[float], shown: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(shown, values)))


def _is_estimate(problem: Problem, theta: Theta) -> bool:
    """Whether the statistic estimates θ as that is shown, and so has its unit."""
    probe = np.array([[0.5, 2.0]])
    estimate = dynamics_of(problem).plain_estimate(problem.looks[-1] + 2, probe, 0)
    return bool(np.allclose(estimate, 1 / probe if theta.is_reciprocal else probe))


def _spread(problem: Problem) -> float:
    """Of the statistic at the last look, at one θ."""
    dynamics, rng = dynamics_of(problem), np.random.default_rng(0)
    theta = dynamics.with_nuisance(rng, dynamics.priors[0].at_score(np.zeros(_RUNS)), None)
    last = dynamics.advance(rng, 0, int(problem.looks[-1]), dynamics.start(_RUNS), np.zeros(_RUNS, dtype=int), theta)
    return float(np.subtract(*np.quantile(last, [0.85, 0.15]))) / 2 or 1e-3
