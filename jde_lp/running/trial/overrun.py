"""Data after the stop, by Whitehead's deletion method: the look of the stop moves to the end of all data.

The earlier looks stay as they were, so the stagewise order ranks the outcome as that of a test which ended there.
"""

import copy
import math
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.running.data import Summary
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.findings import error_limit
from jde_lp.running.inference.law import LEAST_CHANCE, Outcome, ranked_estimate
from jde_lp.running.inference.tails import Tails
from jde_lp.running.rule import Regions, Rule
from jde_lp.running.rule.overruling import continuing_at
from jde_lp.running.trial.state import State
from jde_lp.running.trial.trial import Trial
from jde_lp.support.messages import Message, option


class _MovedTails(Tails):
    """Of the rule that ends at n, in place of the look of the stop. Two sides share an error as in the test."""

    def __init__(self, trial: Trial, n: int) -> None:
        problem, rule, look = trial.plan.problem, trial.plan.rule, len(trial.looks) - 1
        assert trial.decision is not None
        rule = continuing_at(problem, rule, trial.waited)
        self._tails, self._stop = Tails(problem, rule), _outcome(trial, trial.looks[-1].summary, trial.decision)
        inner = self._tails.verdicts and self._tails.verdicts.inner
        self.last_decision = self._tails.null if inner is None else inner  # one for all, so that the estimate ranks
        axes = len(rule.regions[look].edges)
        last = Regions((np.empty(0),) * axes, np.full((1,) * axes, self.last_decision))
        moved = copy.copy(problem)  # its limits by look would not fit the new schedule, and no law reads them
        vars(moved).update(looks=np.r_[problem.looks[:look], n], horizon=n)
        super().__init__(moved, Rule([*rule.regions[:look], last], rule.chances))
        self.is_stagewise = self._tails.is_stagewise

    def shares(self, outcome: Outcome, m: int) -> list[float]:
        return self._tails.shares(self._stop, m)


def overrun_of(trial: Trial, state: State) -> tuple[dict[str, Any] | None, list[str]]:
    """The figures, and warnings."""
    if not trial.last_look or state.decision is None:
        return None, []
    problem, summary = trial.plan.problem, _with_late_rows(trial)
    reading, n = summary.reading, summary.n
    plain = (
        reading.estimate if reading else dynamics_of(problem).plain_estimate(n, summary.statistic, state.decision)[0]
    )
    figures: dict[str, Any] = {"samples": n, "plain_estimate": None if math.isnan(plain) else float(plain)}
    figures |= dict.fromkeys(("median_unbiased_estimate", "confidence_interval", "p_value"))
    if not summary.waits and law_of(problem, trial.plan.rule):
        figures |= _findings(trial, summary, state.confidence)
    warnings: list[str] = []
    if lost := trial.ledger.lost:
        text = (
            f"Rows of {', '.join(lost)} came after the stop and were not kept. To count them, give all the data so far"
        )
        warnings.append(Message(f"{text} with {option('overrun', True)}.", "overrun_incomplete", "overrun"))
    p, limit = figures["p_value"], error_limit(problem, 0)
    if p is not None and limit < 1 and (p <= limit) != (state.decision != 0):
        verdict, relation = ("rejected", "above") if state.decision else ("accepted", "within")
        text = (
            f"The overrun disagrees with the decision, which stands: {problem.names[0]!r} was {verdict}, but with the "
            f"later data the p-value, {p:.3g}, is {relation} its limit of {limit:g}."
        )
        warnings.append(Message(text, "overrun_disagrees", "overrun", p_value=p))
    return figures, warnings


def _with_late_rows(trial: Trial) -> Summary:
    twin = Trial(trial.plan, trial.seed, trial.run)
    twin.restore_data(trial.data.content())
    for block in trial.ledger.late:
        twin.series.add(block)
    return twin.data.whole()


def _findings(trial: Trial, summary: Summary, confidence: float) -> dict[str, Any]:
    tails = _MovedTails(trial, summary.n)
    outcome, by_side = _outcome(trial, summary, tails.last_decision), {-1: 1.0, 1: 1.0}
    if tails.is_stagewise:
        shares = zip(tails.edges[tails.null], tails.shares(outcome, tails.null), strict=True)
        by_side |= {-edge.direction: share for edge, share in shares}
    in_unit = summary.reading.in_data_unit if summary.reading else float
    levels = {side: (1 - confidence) * share / sum(by_side.values()) for side, share in by_side.items()}
    ends = sorted(float(in_unit(tails.end(outcome, side, level))) for side, level in levels.items())
    has_median = tails.is_stagewise and (not summary.reading or math.isfinite(summary.reading.estimate))
    median = tails.median(outcome) if has_median else math.nan
    return {
        "median_unbiased_estimate": float(in_unit(median)) if math.isfinite(median) else None,
        "confidence_interval": tuple(ends),
        "p_value": min(max(tails.p_value(outcome, 0), LEAST_CHANCE), 1.0) if tails.verdicts else None,
    }


def _outcome(trial: Trial, summary: Summary, decision: int) -> Outcome:
    estimate = ranked_estimate(dynamics_of(trial.plan.problem), summary.n, summary.statistic)[0]
    return Outcome(summary.n, tuple(summary.statistic[:, 0].tolist()), decision, float(estimate))
