"""What the data of one test says: after the stop an interval, a p-value and an estimate; before it, the prospects."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics.analysis import Reading
from jde_lp.errors import InputError
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.choice import kept_with, law_of
from jde_lp.running.inference.edges import nearest_edge
from jde_lp.running.inference.law import LEAST_CHANCE, Outcome, ranked_estimate
from jde_lp.running.inference.tails import Tails
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import continuing_at
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.wording import figure

CONFIDENCE = 0.95  # by convention
_MOST_CONFIDENCE = 0.99999  # a tail of two proportions is never below 10⁻⁶
_KEPT_LIMIT = 1.02  # a design's real error may be 1 % over its limit, and the coarsest law errs by as much again
_HAIR = 1e-6  # relative: more than rounding, and less than any law's own error
_REMEMBERED = 4096  # tests of counts end in the same few outcomes


class Findings(NamedTuple):
    confidence_interval: tuple[float, float] | None = None
    p_value: float | None = None
    median_unbiased_estimate: float | None = None
    warnings: tuple[str, ...] = ()


def checked_confidence(value: Any) -> float:
    if (confidence := checks.number(value, "confidence", above=0, below=1)) > _MOST_CONFIDENCE:
        raise InputError(
            f"confidence must be at most {_MOST_CONFIDENCE}, not {value!r}.", code="bad_value", field="confidence"
        )
    return confidence


def findings_at_stop(
    problem: Problem, rule: Rule, n: int, statistic: Array, decision: int, confidence: float = CONFIDENCE
) -> Findings:
    """Nothing where θ alone does not fix the law of the data. They hold whether or not futility was ignored."""
    if (law := law_of(problem, rule)) is None:
        return Findings()
    estimate = float(ranked_estimate(law.dynamics, n, statistic)[0]) if n else 0.0
    outcome = Outcome(n, tuple(statistic[:, 0].tolist()), decision, estimate)
    return kept_with(problem, rule, _findings_by_outcome)(outcome, confidence)


def findings_of_reading(
    problem: Problem, rule: Rule, n: int, reading: Reading, decision: int, confidence: float, waited: Sequence[int]
) -> Findings:
    """In the data's own unit. The looks `waited`, counted from 1, had no statistic, so no outcome could end there."""
    if reading.waits:
        return Findings()
    rule = continuing_at(problem, rule, waited)
    findings = findings_at_stop(problem, rule, n, reading.statistic, decision, confidence)
    ends, median = findings.confidence_interval, findings.median_unbiased_estimate
    least, most = problem.likelihood.parameter_range
    has_bound = least < reading.estimate < most or math.isfinite(most - least)  # a ratio of 0 or ∞ has no median
    return findings._replace(
        confidence_interval=ends and (float(reading.in_data_unit(ends[0])), float(reading.in_data_unit(ends[1]))),
        median_unbiased_estimate=float(reading.in_data_unit(median)) if median is not None and has_bound else None,
    )


def conditional_power(
    problem: Problem, rule: Rule, n: int, statistic: Array, as_planned: Callable[[float], Any] | None = None
) -> tuple[float, float | None] | None:
    """The chance to reject the null at a later look: at the effect's facing end, and at the plain estimate.

    Later stops for futility are followed. `as_planned` carries that end to the unit in which the rule was planned.
    """
    if len(problem.hypotheses) != 2 or n >= problem.looks[-1] or (law := law_of(problem, rule)) is None:
        return None
    effect, power_at = 1 - null_of(problem), kept_with(problem, rule, _power_by_state)
    estimate = float(law.dynamics.plain_estimate(n, statistic, effect)[0]) if n else math.nan
    planned, state = nearest_edge(problem, effect, estimate).median, tuple(statistic[:, 0].tolist())
    at_edge = power_at(n, state, float(as_planned(planned)) if as_planned else planned)
    return at_edge, power_at(n, state, estimate) if math.isfinite(estimate) else None


def error_limit(problem: Problem, m: int) -> float:
    """On rejecting H_m, in a test of two hypotheses."""
    hypothesis = problem.hypotheses[m]
    return min([hypothesis.max_error or 1.0, *(hypothesis.max_error_to or {}).values()])


def _power_by_state(problem: Problem, rule: Rule) -> Callable[[int, tuple[float, ...], float], float]:
    law: Any = law_of(problem, rule)
    effect = 1 - null_of(problem)

    @lru_cache(_REMEMBERED)
    def power(n: int, statistic: tuple[float, ...], theta: float) -> float:
        chances = np.maximum(law.chances_after(n, np.array(statistic)[:, None], law.within_reach(theta)), 0)
        return float(chances[effect] / chances.sum())

    return power


def _findings_by_outcome(problem: Problem, rule: Rule) -> Callable[[Outcome, float], Findings]:
    tails = Tails(problem, rule)

    @lru_cache(_REMEMBERED)
    def findings(outcome: Outcome, confidence: float) -> Findings:
        p_value, warnings = _p_value(tails, outcome) if tails.verdicts else (None, ())
        if not outcome.n:  # no data, so no θ is ruled out
            return Findings(problem.likelihood.parameter_range, p_value, None, warnings)
        if not tails.is_stagewise:
            low, high = (tails.end(outcome, side, (1 - confidence) / 2) for side in (-1, 1))
            return Findings((low, high), p_value, None, warnings)
        interval, median = _stagewise_interval(tails, outcome, confidence), tails.median(outcome)
        return Findings(interval, p_value, median if math.isfinite(median) else None, warnings)

    return findings


def _p_value(tails: Tails, outcome: Outcome) -> tuple[float, tuple[str, ...]]:
    """Against the first hypothesis, with a warning if it contradicts the decision."""
    limit, is_rejected = error_limit(tails.problem, 0), outcome.decision != 0
    p_value = min(max(tails.p_value(outcome, 0), LEAST_CHANCE), 1.0) if outcome.n else 1.0
    if limit == 1 or (p_value <= limit) == is_rejected:
        return p_value, ()
    name = repr(tails.problem.names[0])
    if tails.is_stagewise and not is_rejected:  # a greater p-value is valid too
        unused = (
            f"The rule leaves a part of the limit of {name} unused. The p-value is given as just above that limit, "
            f"to agree with the decision; the order of outcomes alone would give {figure(p_value, 3)}."
        )
        return limit * (1 + _HAIR), (unused,) * (_KEPT_LIMIT * p_value < limit)
    if is_rejected and outcome.n and not _keeps_limit(tails, outcome, 0):
        error = figure(tails.real_error(outcome, 0), 3)
        reason = f"with data like this the rule does not keep that limit, and errs with probability {error}"
    elif tails.is_stagewise:
        return limit, ()  # as valid as the test itself
    else:
        reason = "this rule is not monotone, so better data can get a worse verdict"
    verdict, relation = ("rejected", "above") if is_rejected else ("accepted", "within")
    what = f"{name} is {verdict}, though the p-value is {relation} its limit of {limit:g}"
    return p_value, (f"The decision and the p-value disagree. {what}: {reason}.",)


def _keeps_limit(tails: Tails, outcome: Outcome, m: int) -> bool:
    return tails.real_error(outcome, m) <= _KEPT_LIMIT * error_limit(tails.problem, m)


def _stagewise_interval(tails: Tails, outcome: Outcome, confidence: float) -> tuple[float, float]:
    """Its tails share 1 − confidence as the sides of a two-sided rule share the null's error.

    Where a coin, a limit not used in full or the law's own error leaves an end on the side of the null that
    contradicts the decision, the test itself rules on the θ in between.
    """
    null, limit = tails.null, error_limit(tails.problem, tails.null)
    shares = dict(zip(tails.edges[null], tails.shares(outcome, null), strict=True))
    by_side = {-1: 1.0, 1: 1.0} | {-edge.direction: share for edge, share in shares.items()}
    levels = {side: (1 - confidence) * share / sum(by_side.values()) for side, share in by_side.items()}
    ends = {side: tails.end(outcome, side, level) for side, level in levels.items()}
    place, scale = tails.verdicts.place(outcome.decision, outcome.estimate), tails.law.scale
    is_point_between = len({edge.thetas for edge in shares}) < len(shares)
    for edge, share in shares.items():
        side, theta = -edge.direction, edge.median
        is_crossed = edge.direction * place > (0 if tails.verdicts.inner == null else -1)
        if limit == 1 or len(edge.thetas) > 1 or is_crossed == (side * ends[side] < side * theta):
            continue
        # Above 1, the interval asks for less evidence than the test. At a point null both sides err together.
        ratio = (1 - confidence) / limit if is_point_between else levels[side] / (limit * share)
        if not is_crossed and ratio < 1 + _HAIR:
            ends[side] = theta
        elif is_crossed and outcome.decision != null and ratio > 1 - _HAIR and _keeps_limit(tails, outcome, null):
            ends[side] = float(scale.theta(scale.place(theta) - side * _HAIR / math.sqrt(outcome.n)))
    return min(ends.values()), max(ends.values())
