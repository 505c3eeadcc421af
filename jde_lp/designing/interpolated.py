"""The method "interpolation", for a normal sum with very many looks.

The LP is solved on about a hundred of them. A sum that is seen only every h observations overshoots a boundary by
0.5826·√h deviations on average (Siegmund's correction), so with more looks the boundaries lie that much further out.
The rule is then measured on all of its looks. It solves no LP of its own, and so has no prices and no lower bound.
"""

from dataclasses import replace
from itertools import count, pairwise
from typing import Any

import numpy as np

from jde_lp.designing.calibrated import Refine, Solve
from jde_lp.designing.feasibility.limits_met import require_feasible, shortfall
from jde_lp.designing.figures.by_law import law_gauge
from jde_lp.designing.found import Found
from jde_lp.designing.solving.loop import Repair, repaired
from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.running_sum import RunningSum
from jde_lp.errors import InputError, SolverError
from jde_lp.model.grid import Grid
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.limits import requirements_of, widened_margin
from jde_lp.model.order import is_monotone
from jde_lp.model.problem import Problem, is_classical, varied
from jde_lp.model.rescaling import with_scaled_limits
from jde_lp.running.inference.convolution import SumLaw
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option
from jde_lp.support.progress import Tracker

INTERPOLATION = "interpolation"

_LEAST_LOOKS = 5000  # the LP itself then takes several seconds
_OVERSHOOT = 0.5826  # −ζ(1/2) / √(2π)
_EVEN_STEPS, _GROWTH = 80, 0.15  # no step of the LP is longer than this part of the horizon, or this share of its n
_FIRST_MARGIN = 1e-3  # of a limit; it usually spares a second round, and costs 0.04 % of E[τ]
_OVERUSE, _UNDERUSE = 3e-4, 5e-3  # of a limit. 1.001 times the bound is promised.
_ROUNDS = 6


def has_smooth_boundaries(problem: Problem) -> bool:
    """Whether it is a monotone test of a normal sum, with nothing that singles out a look."""
    dynamics, hypotheses = dynamics_of(problem), problem.hypotheses
    is_normal = isinstance(dynamics, RunningSum) and dynamics.stopped_law is SumLaw
    is_smooth = not any(limits_estimate(h) or h.max_spent or isinstance(h.accept_early, tuple) for h in hypotheses)
    return is_normal and is_smooth and is_classical(problem) and is_monotone(problem)


def can_be_interpolated(problem: Problem) -> bool:
    return len(problem.looks) > _LEAST_LOOKS and problem.grid == Grid() and has_smooth_boundaries(problem)


def interpolated(problem: Problem, solve: Solve, refine: Refine, tracker: Tracker) -> Found:
    if not can_be_interpolated(problem):
        raise InputError(
            f"The method interpolation is for monotone tests of a normal mean with at least {_LEAST_LOOKS:,} looks, "
            f"whose only limits are on their errors. This model needs {option('method', 'lp')}.",
            code="keys_do_not_fit",
            field="method",
        )
    require_feasible(problem, tracker)
    fewer, requirements, rounds = varied(problem, batch=1, looks=_few_looks(problem)), requirements_of(problem), count()

    def tightened(margins: Array) -> Problem:
        return varied(fewer, hypotheses=list(map(with_scaled_limits, problem.hypotheses, (1 - margins).tolist())))

    def attempt(margins: Array) -> tuple[Array, Found]:
        found = solve(tightened(margins), refine)
        rule = _on_all_looks(problem, np.asarray(fewer.looks), found.rule)
        tracker.tick(f"Checking the errors at all {len(problem.looks) - 1:,} looks")
        proof = replace(found.certificate, method=INTERPOLATION, lower_bound=0.0, prices={}, multipliers=[])
        return margins, Found(problem, rule, law_gauge(problem, rule), proof, found.notes)

    def limits(answer: tuple[Array, Found]) -> Repair[Array] | None:
        (margins, found), done, uses = answer, next(rounds), np.zeros(len(problem.names))
        for requirement, peak in zip(requirements, found.gauge.peaks(requirements), strict=True):
            m = requirement.hypothesis or 0
            uses[m] = max(uses[m], peak.value / requirement.bound)
        is_wasted = (uses < 1 - _UNDERUSE) & (uses > 1 - 10 * _UNDERUSE) & (done == 0)
        if uses.max() <= 1 + _OVERUSE and not is_wasted.any():
            return None
        widened = [widened_margin(own, use * (1 + _OVERUSE), done) for own, use in zip(margins, uses, strict=True)]
        mended = np.where((uses > 1) | is_wasted, widened, margins)
        if done >= _ROUNDS or shortfall(tightened(mended), tracker) is not None:
            raise SolverError(
                "No boundaries were found that keep the limits at this many looks. Raise the horizon or batch.",
                code="limit_exceeded",
                field="horizon",
            )
        return Repair(mended)

    first = np.full(len(problem.names), _FIRST_MARGIN)
    return repaired(first * (shortfall(tightened(2 * first), tracker) is None), attempt, [limits], tracker)[1]


def _few_looks(problem: Problem) -> list[int]:
    """From the first at which the test may stop."""
    looks = np.asarray(problem.looks)
    chosen = [max(int(np.searchsorted(looks, problem.min_samples)), 1)]
    while (n := looks[chosen[-1]]) < looks[-1]:
        left = -(-(looks[-1] - n) * _EVEN_STEPS // looks[-1])
        chosen.append(int(np.searchsorted(looks, n + min(_GROWTH * n, (looks[-1] - n) / left))))
    return looks[chosen].tolist()


def _on_all_looks(problem: Problem, counts: Array, rule: Rule) -> Rule:
    """`rule` has its looks at `counts`. Where its cells change from one to the next, the earlier ones stay."""
    dynamics: Any = dynamics_of(problem)
    looks, going_on = np.asarray(problem.looks), len(problem.names)
    places, widened = np.searchsorted(looks, counts).tolist(), list[tuple[Array, Array]]()
    shifts = _OVERSHOOT * (np.sqrt(np.diff(counts)) - np.sqrt(np.diff(looks)[places[:-1]]))
    for n, shift, own in zip(counts, [*shifts, 0], rule.regions, strict=True):
        choice = own.choice
        sums = dynamics.sum_of(n, own.edges[0][None]) - shift * np.diff((choice == going_on).astype(int))
        closed = 1 + np.flatnonzero((np.diff(sums) <= 0) & (choice[:-2] == choice[2:]))  # stops that are too narrow
        widened.append((np.delete(sums, np.r_[closed - 1, closed]), np.delete(choice, np.r_[closed, closed + 1])))
    regions = []
    for (start, stop), ((sums, choice), (later, following)) in zip(pairwise(places), pairwise(widened), strict=True):
        n, clock = looks[start:stop, None], np.sqrt(looks[-1] - looks[start : stop + 1, None])  # they close as a root
        if np.array_equal(choice, following):
            edges = dynamics.statistic_of(n, sums + (later - sums) * (clock[0] - clock[:-1]) / (clock[0] - clock[-1]))
        else:
            edges = np.repeat(dynamics.statistic_of(n[:1], sums[None]), len(n), axis=1)
        regions += [Regions((row,), choice) for row in np.maximum.accumulate(edges[0], axis=1)]
    return Rule([*regions, rule.regions[-1]], rule.chances)
